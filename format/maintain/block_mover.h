/*
 * Moves blocks from one archive into another, as the files that use them arrive. A block that is
 * used whole is copied as it is. Of any other, only the bytes in use are encoded again.
 */
#ifndef COFFER_MAINTAIN_BLOCK_MOVER_H
#define COFFER_MAINTAIN_BLOCK_MOVER_H

#include "index/extents.h"

/* Bytes of a block that files use. */
typedef struct {
    uint32_t start;
    uint32_t end;
    uint32_t new_start; /* in the new block */
} used_range;

typedef enum {
    MOVE_PENDING,
    MOVE_DONE,
    MOVE_FAILED /* the block is damaged or too new */
} move_state;

typedef struct {
    ARRAY_OF(used_range) ranges;
    size_t joined_count; /* the ranges up to here are sorted, and apart from each other */
    uint32_t new_number;
    move_state state;
} moved_block;

/* All zero is a mover that knows of no use yet. */
typedef struct {
    ARRAY_OF(moved_block) blocks; /* by their number in the old archive */
    bool needs_format_2;          /* a used block has an algorithm or filter that version 1 lacks */
    /* Decode all: a block that went wrong before it was sealed has a right CRC. */
    bool distrusts_blocks;
    uint64_t copied_count;
    region stored;       /* of the block that is being copied */
    extent_list extents; /* of the file in hand */
} block_mover;

/* First, for every file that will be moved: notes which bytes it uses. */
coffer_status block_mover_survey(block_mover *mover, coffer_archive *archive, coffer_id file);

/*
 * Writes those of the file's blocks that are not written yet, and leaves its new extents in the
 * mover. DAMAGED or TOO_NEW if a block is lost.
 */
coffer_status block_mover_move(block_mover *mover, coffer_archive *archive, coffer_id file,
                               coffer_writer *writer);
void block_mover_free(block_mover *mover);

#endif
