/* Writes an archive's generations into a new archive. */
#ifndef COFFER_MAINTAIN_REPACK_H
#define COFFER_MAINTAIN_REPACK_H

#include "coffer.h"

/* May add to a generation after its own entries. `number` is the one it has in the old archive. */
typedef coffer_status (*repack_supplement_fn)(void *context, coffer_writer *writer,
                                              uint64_t number);

/* coffer_repack(), or with `supplement` a salvage, which checks each file that it keeps. */
coffer_status repack_run(coffer_archive *archive, int fd, const coffer_write_options *writing,
                         const coffer_repack_options *options, repack_supplement_fn supplement,
                         void *context, coffer_repack_summary *summary);

#endif
