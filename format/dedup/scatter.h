/*
 * Bounds how scattered a large file gets over many versions. A reader decodes all of each block
 * that the file uses, also the bytes that later versions have replaced. Once that is much more than
 * the file, what it still uses of the emptiest blocks is stored again, as a log-structured file
 * system cleans its segments.
 *
 * Between calls, the bytes that were stored again are at most half of the file's new bytes. So an
 * unchanged file is never touched, and an update still costs about what has changed.
 */
#ifndef COFFER_DEDUP_SCATTER_H
#define COFFER_DEDUP_SCATTER_H

#include "base/hash_table.h"
#include "dedup/references.h"
#include "read/block_health.h"

/* All zero is ready for a file. */
typedef struct {
    bool is_planned;
    pair_map victims; /* by block number */
    uint64_t credit;  /* twice the bytes that may still be stored again */
} scatter_bound;

/* Chooses the blocks to leave, from the extents of the delta base. Fails with MEMORY. */
coffer_status scatter_plan(scatter_bound *self, const block_health *blocks,
                           coffer_archive *generation, coffer_id id);

/* Takes the references to those blocks out of a piece's plan, as far as the credit goes. */
void scatter_apply(scatter_bound *self, reference_list *planned, size_t piece_size);

void scatter_free(scatter_bound *self);

#endif
