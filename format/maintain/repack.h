/* Writes an archive's generations into a new archive: for a repack, a prune or a salvage. */
#ifndef COFFER_MAINTAIN_REPACK_H
#define COFFER_MAINTAIN_REPACK_H

#include "maintain/repack_plan.h"

/* Writes what a plan says into a file that has the first `present_size` bytes of its copied start.
 */
coffer_status repack_write(repack_plan *plan, int fd, uint64_t present_size,
                           coffer_repack_summary *summary, uint64_t *encoded_size);

/* Plans and writes. The summary may be NULL. */
coffer_status repack_run(const repack_request *request, int fd, coffer_repack_summary *summary);

/* Opens the archive again, in such a way that a sector which cannot be read is damage. */
coffer_status repack_open_leniently(coffer_archive *archive, coffer_archive **lenient);

#endif
