/*
 * Decides which of the shards in doubt are wrong, and mends them. A checksum may cover a span of
 * several shards, so more of them may be in doubt than there are rows.
 */
#ifndef COFFER_PARITY_LOCATE_H
#define COFFER_PARITY_LOCATE_H

#include "container/group.h"

typedef struct {
    size_t shard_size;
    uint32_t span_shift;
    const uint8_t *table;     /* of checksums */
    const uint32_t *suspects; /* every shard of each span that fails its checksum, rising */
    uint32_t suspect_count;
    const uint8_t *damaged; /* the suspects' bytes as they were read */
    const uint32_t *rows;   /* the numbers of intact rows, rising; at least one */
    uint32_t row_count;
    const uint8_t *syndromes; /* by row number */
} damage_evidence;

/*
 * Fills `mended` with the suspects' right bytes, which have passed their checksums. Gives DAMAGED
 * if they were not found, or MEMORY.
 */
coffer_status locate_and_mend(const damage_evidence *evidence, uint8_t *mended);

#endif
