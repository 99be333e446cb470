/*
 * A lane is the open block for one group of similar content. These rules say which piece goes to
 * which lane, and when a lane starts a new block.
 */
#ifndef COFFER_WRITE_BLOCKS_LANES_H
#define COFFER_WRITE_BLOCKS_LANES_H

#include "base/thresholds.h"
#include "write/blocks/batch.h"
#include "write/blocks/block_queue.h"
#include "write/blocks/recompression.h"

typedef enum {
    GROUP_BY_CLASS,   /* any file's pieces of one content class */
    GROUP_BY_PROFILE, /* large files that resemble each other, from LEVEL_TRIALS on */
    GROUP_BY_FILE     /* one file alone */
} grouping;

typedef struct {
    block_job *block; /* NULL in a free lane */
    grouping groups;
    content_profile profile; /* of the file that opened it */
    uint32_t last_file;
    uint32_t file_count;
    uint64_t last_used; /* the set's clock when a piece last entered */
} lane;

/* All zero but `out` is a set with no open block. */
typedef struct {
    block_queue *out;
    lane lanes[LANES_MAX];
    uint64_t clock; /* counts the pieces that have entered a lane */

    /* The file whose pieces are arriving, judged by its first. */
    uint32_t file;
    bool file_has_profile;
    content_profile file_profile;

    recompression streams;
} lane_set;

static inline uint32_t lane_filled(const lane *open)
{
    return open->block ? open->block->record.original_size : 0;
}

/* Every piece is announced, in order, whether or not any of its bytes will be stored. */
void lanes_announce(lane_set *set, const piece *part);

/* Gives the piece a lane whose block has room for at least one byte. */
coffer_status lanes_enter(lane_set *set, const piece *part, lane **entered);

/* Submits the lane's block, and opens the next for the same piece. */
coffer_status lanes_renew(lane_set *set, lane *open, const piece *part);

/* The block with this number if it is still being filled, else NULL. */
block_job *lanes_open_block(const lane_set *set, uint64_t block);

/* Submits the fullest blocks until the open ones hold at most `size` bytes together. */
coffer_status lanes_trim(lane_set *set, size_t size);
void lanes_free(lane_set *set);

#endif
