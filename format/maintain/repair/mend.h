/* Copies an archive's whole generations to a file, putting the right bytes in place of damage. */
#ifndef COFFER_MAINTAIN_REPAIR_MEND_H
#define COFFER_MAINTAIN_REPAIR_MEND_H

#include "coffer.h"

typedef struct {
    uint64_t mended_size;
    bool is_proven; /* the parity's checksums vouch that every byte is as it was written */
} mend_result;

/* `to` is an empty file. Gives DAMAGED as soon as it meets damage that it cannot mend. */
coffer_status mend_copy(coffer_archive *archive, int to, const coffer_repair_options *options,
                        mend_result *result);

#endif
