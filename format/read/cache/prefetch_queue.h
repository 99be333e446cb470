/*
 * The reads that are about to come, as ranges of blocks in the order of their use. When a block
 * must leave the cache, the ranges that are expected of it are copied out first. A reader that
 * jumps among more blocks than the cache holds then decodes each of them once for every window of
 * the prefetch queue, and not once for every jump. Not locked.
 *
 * Invariants:
 * 1. `reached` is at most `end`, and the reads are in the order of their positions, both on the
 *    queue's list and within each block.
 * 2. A chunk lives while a read or a reader owns it, and `saved_size` is the sum of those that
 * live.
 * 3. `saved_size` is at most a window and a quarter, but for the rounding of the latest chunk.
 */
#ifndef COFFER_READ_CACHE_PREFETCH_QUEUE_H
#define COFFER_READ_CACHE_PREFETCH_QUEUE_H

#include "base/lru.h"
#include "base/region.h"

typedef struct expected_read expected_read;

/* The most chunks that are being filled at once: more than a window and its stragglers have. */
#define PREFETCH_CHUNKS 32

/*
 * Memory with copies of ranges that are expected at about the same time, so that it is soon free
 * again as a whole. The reads that it holds and the readers of those own it together.
 */
typedef struct saved_chunk saved_chunk;

/*
 * Positions count the bytes of all reads that were ever added. All zero is an empty prefetch queue,
 * once `window` is set.
 */
typedef struct {
    uint64_t window;     /* how far `end` may run ahead of `reached` */
    uint64_t reached;    /* the position after the furthest read that has happened */
    uint64_t end;        /* the position after the read that was added last */
    uint64_t saved_size; /* of all chunks */
    lru_list reads;      /* the oldest is expected first */
    expected_read *next_to_prefetch;
    lru_map blocks;                        /* the reads of each block, by its number */
    saved_chunk *filling[PREFETCH_CHUNKS]; /* by position, in a ring; NULL where there is none */
} prefetch_queue;

/* The positions that are still free in the window. */
uint64_t prefetch_queue_room(const prefetch_queue *coming);

/* The positions that a read takes. */
uint64_t prefetch_queue_weight(const coffer_extent *extent);

/* Appends a read. Without memory it is left out, which only costs time. */
void prefetch_queue_add(prefetch_queue *coming, const coffer_extent *extent);
void prefetch_queue_clear(prefetch_queue *coming);

/* How many of a block's first bytes cover all that is expected of it and not saved; may be 0. */
uint32_t prefetch_queue_needs(prefetch_queue *coming, uint64_t block);

/* Copies the expected ranges that lie within a block's first `ready` bytes. */
void prefetch_queue_save(prefetch_queue *coming, uint64_t block, const uint8_t *content,
                         size_t ready);

/*
 * Notes that a read happens. If its bytes were saved, it points *data at them and returns their
 * chunk, for prefetch_queue_release(). Otherwise it returns NULL.
 */
saved_chunk *prefetch_queue_take(prefetch_queue *coming, const coffer_extent *extent,
                                 const uint8_t **data);
void prefetch_queue_release(prefetch_queue *coming, saved_chunk *chunk);

/*
 * Finds the next block to decode ahead, among the reads in the next `distance` positions. It gives
 * the same block again until prefetch_queue_prefetched() is called with its number.
 */
bool prefetch_queue_next_block(prefetch_queue *coming, uint64_t distance, uint64_t *block);
void prefetch_queue_prefetched(prefetch_queue *coming, uint64_t block);

#endif
