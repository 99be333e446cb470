/*
 * Puts scanned content into blocks, strictly in the order of adding, which is what makes an archive
 * reproducible. A new chunk goes to its lane; a repeat becomes an extent that points back.
 */
#ifndef COFFER_WRITE_PLACER_H
#define COFFER_WRITE_PLACER_H

#include "write/chunk_table.h"
#include "write/lanes.h"
#include "write/tree.h"

typedef struct {
    tree *entries;
    output *out;
    chunk_table chunks;
    lane_set lanes;
    uint64_t shared_size;
    uint32_t *successors; /* for a block that filled up, the one where its last chunk goes on */
    size_t successor_capacity;
} placer;

void placer_init(placer *blocks, tree *entries, output *out);
coffer_status placer_take(placer *blocks, const batch *scanned);

/* Submits the blocks that are still open. */
coffer_status placer_flush(placer *blocks);
void placer_free(placer *blocks);

#endif
