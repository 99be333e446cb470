/*
 * Puts scanned content into blocks, strictly in the order of adding, which is what makes an archive
 * reproducible. Each kind of content has a lane with one open block; repeats go nowhere.
 */
#ifndef COFFER_WRITE_PLACER_H
#define COFFER_WRITE_PLACER_H

#include "write/batch.h"
#include "write/chunk_table.h"
#include "write/output.h"
#include "write/tree.h"

#define LANES_MAX 8

typedef struct {
    block_job *block; /* NULL in a free lane */
    bool one_file;
    uint32_t last_file;
    uint32_t file_count;
    uint64_t last_used;
} lane;

typedef struct {
    tree *entries;
    output *out;
    chunk_table chunks;
    lane lanes[LANES_MAX];
    uint64_t clock;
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
