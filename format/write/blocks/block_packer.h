/*
 * Puts scanned content into blocks, strictly in the order of adding, which is what makes an archive
 * reproducible. New bytes go to their lane; a repeat becomes an extent that points back.
 */
#ifndef COFFER_WRITE_BLOCKS_BLOCK_PACKER_H
#define COFFER_WRITE_BLOCKS_BLOCK_PACKER_H

#include "dedup/deduper.h"
#include "write/blocks/lanes.h"

typedef struct {
    tree *entries;
    block_queue *out;
    lane_set lanes;
    deduper search;
    /* The changes to a large file that have been stored since its blocks were last ended. */
    struct {
        uint32_t file;
        uint64_t file_offset;
        uint64_t size;
    } patched;
    uint64_t shared_size; /* the bytes that were found to repeat, and not stored again */
} block_packer;

/* The block packer points into itself, so it must not move. */
void block_packer_init(block_packer *blocks, tree *entries, block_queue *out);
coffer_status block_packer_take(block_packer *blocks, const batch *scanned);

/* Erases a file's bytes from the blocks that are still open, unless they are referred to again. */
void block_packer_erase(block_packer *blocks, uint32_t file);

/* Submits the blocks that are still open. */
coffer_status block_packer_flush(block_packer *blocks);
void block_packer_free(block_packer *blocks);

#endif
