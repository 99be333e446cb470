/*
 * Decodes ahead by block number. The writer numbers blocks in the order of their first use, so the
 * next numbers are what a pass over one large file and a pass over the tree both need next.
 *
 * Where readers keep missing in no order and all blocks fit in the cache, any block is a good
 * guess. Spare workers then go through them all, but only a few for each miss.
 *
 * Invariants:
 * 1. `end` and `next_guess` are at most block_count.
 * 2. The lock is never held while the cache's is taken, or while the index is read.
 * 3. A failure is dropped here, and met again by the reader that needs the block.
 */
#ifndef COFFER_READ_CACHE_READ_AHEAD_H
#define COFFER_READ_CACHE_READ_AHEAD_H

#include "read/cache/block_cache.h"

#define READ_AHEAD_STREAMS 8

/* A run of first touches of consecutive blocks. */
typedef struct {
    uint64_t expected; /* the block that would continue it */
    uint32_t length;
} block_run;

typedef struct read_ahead {
    block_cache *cache;
    page_cache *index;
    uint64_t block_count;
    pthread_mutex_t lock; /* for all below */
    block_run runs[READ_AHEAD_STREAMS];
    size_t next_run;          /* counts the runs that were begun; a new one replaces the oldest */
    uint64_t next;            /* the first of the blocks that are still to be started */
    uint64_t end;             /* the block after the last of them */
    uint64_t scattered_count; /* the first touches that continued no run */
    uint64_t next_guess;      /* the first block that has not been decoded on a guess */
    uint64_t guesses_left;
} read_ahead;

/* Starts from all zero, and becomes the cache's observer. */
void read_ahead_init(read_ahead *ahead, block_cache *cache, page_cache *index);
void read_ahead_free(read_ahead *ahead);

/* Ends all guessing, until readers earn it again. */
void read_ahead_forget(read_ahead *ahead);

#endif
