/*
 * Moves blocks from one archive into another, each by its method, as the files that use them
 * arrive.
 *
 * Between calls:
 * 1. A block is read at most once. One that is gathered is held in memory from its first use until
 *    each of its ranges has a place.
 * 2. A range keeps its place for all later files and generations.
 * 3. Open blocks belong to the writer of the generation in hand, and none is empty.
 */
#ifndef COFFER_MAINTAIN_BLOCK_MOVER_H
#define COFFER_MAINTAIN_BLOCK_MOVER_H

#include "maintain/block_usage.h"
#include "write/copied_features.h"

#define GATHERING_BLOCKS_MAX 6

/* All zero, but for the usage, is a mover that has moved nothing. */
typedef struct {
    block_usage *usage;
    uint64_t settled_count; /* the blocks below this number are in the new archive already */
    uint32_t gathered_size; /* of a block that is filled from others; at most the writer's size */
    /* Decode all: a block that went wrong before it was sealed has a right CRC. */
    bool distrusts_blocks;
    bool sketches_blocks;     /* a copied block that has no features is decoded to find them */
    copied_features features; /* of the old archive */

    uint64_t copied_count;
    uint64_t encoded_size;
    uint64_t held_size;
    struct block_job *open[GATHERING_BLOCKS_MAX];
    region stored;       /* of the block that is being copied */
    extent_list extents; /* of the file in hand */
} block_mover;

/*
 * Writes those of the file's bytes that are not written yet, and leaves its new extents in the
 * mover. DAMAGED or TOO_NEW if a block is lost.
 */
coffer_status block_mover_move(block_mover *mover, coffer_archive *archive, coffer_id file,
                               coffer_writer *writer);

/* Closes the open blocks, before the writer finishes. */
coffer_status block_mover_flush(block_mover *mover, coffer_writer *writer);
void block_mover_free(block_mover *mover);

#endif
