/*
 * The blocks that are in memory, and which of them leave to make room for another. Not locked.
 *
 * A block that nobody has pinned is on one of five lists, which are evicted in this order:
 * - transient: blocks that were decoded for one scattered read. Only the latest few stay, so a
 *   reader that never comes back runs in a few warm buffers. A block stops being transient once
 *   decoding it again and again has cost about as much as fresh memory for it would.
 * - spent: readers have had as many bytes of it as the index says that files use. These leave even
 *   while there is room, so a pass over a file or a tree needs few buffers too.
 * - probation: blocks that one pass has read through, or that found the protected part full.
 * - protected: most of the memory. Once that is full, a block gets in only if it was used twice
 *   since the block that it displaces was used once, as in LIRS. So neither a scan nor a loop over
 *   more blocks than fit can flush it.
 * - expected: blocks whose turn to leave came while the prefetch queue had reads for them.
 *
 * Invariants:
 * 1. A block is on a list exactly while it has no pin, and only such a block is evicted.
 * 2. pinned_count, pinned_size, spent_size and protected_size are sums over those blocks.
 * 3. An admission passes memory.limit only if no other block is left.
 */
#ifndef COFFER_READ_CACHE_EVICTION_H
#define COFFER_READ_CACHE_EVICTION_H

#include "base/error.h"
#include "base/pool.h"
#include "base/thresholds.h"
#include "read/cache/block_load.h"
#include "read/cache/budget.h"
#include "read/cache/prefetch_queue.h"

/* What the decodes of a transient block have cost since a reading of the clock. */
typedef struct {
    uint64_t since;
    uint64_t cost; /* in bytes of typical content that could be decoded in that time */
} repeat_cost;

typedef struct {
    lru_item item; /* the key is the block's number */
    block_record record;
    region output;
    region workspace; /* given back once the block is whole */

    /* For eviction. Times are readings of the cache's clock. */
    uint32_t pins;
    uint64_t served;       /* the bytes that readers have had */
    uint64_t last_use;     /* 0 before the first */
    uint64_t previous_use; /* the one before, not counting uses that follow each other closely */
    bool reread;           /* it was read again after it was spent, and is never spent again */
    size_t protected_size; /* what it counts for in the protected part, or 0 if it is not there */
    bool is_transient;
    bool has_earned_place; /* it was transient at its earlier decodes */
    repeat_cost repeats;

    /* For decoding. */
    block_progress progress; /* belongs to the thread that has set `decoding` */
    size_t ready;            /* the bytes of content that may be read */
    size_t goal;             /* the bytes that a worker is to make ready */
    bool decoding;
    bool queued;  /* a worker has `work`, and holds a pin */
    bool touched; /* a reader has asked for it */
    failure failed;
    task work;
    void *owner; /* for `work` */
} cached_block;

/* What is remembered of an evicted block. */
typedef struct {
    uint64_t number;
    uint64_t last_use; /* 0 in a free slot */
    repeat_cost repeats;
} block_ghost;

/* All zero is empty, once memory.limit, coming.window, largest_block and spent_kept are set. */
typedef struct {
    budget memory;
    prefetch_queue coming; /* its saved ranges count against memory.limit too */
    lru_map blocks;
    uint32_t largest_block;
    lru_list transient;
    lru_list spent;
    lru_list probation;
    lru_list protected;
    lru_list expected;
    uint64_t spent_size;
    uint64_t spent_kept; /* the bytes of spent blocks that stay, in case they were not done with */
    uint64_t protected_size;
    uint64_t pinned_size;
    uint32_t pinned_count;
    uint64_t clock;       /* counts the blocks that were admitted */
    uint64_t unread_size; /* half of the bytes of the latest misses, less all that was read since */
    block_ghost ghosts[BLOCK_GHOSTS];
} resident_blocks;

/* Frees every block that is not pinned and every spare buffer, and forgets the evicted blocks. */
void resident_trim(resident_blocks *resident);

static inline cached_block *resident_find(resident_blocks *resident, uint64_t number)
{
    return (cached_block *)lru_find(&resident->blocks, number);
}

/*
 * Adds a block with its buffers, which the caller pins at once. Gives NULL if the pinned blocks
 * leave no room. With none pinned, one block may pass the limit. Fails with MEMORY.
 */
coffer_status resident_admit(resident_blocks *resident, uint64_t number, const block_record *record,
                             bool may_be_transient, cached_block **admitted);

/* Whether a block fits beside the pinned ones, with `reserve` bytes left for blocks in use. */
bool resident_fits_ahead(const resident_blocks *resident, const block_record *record,
                         uint64_t reserve);

void resident_pin(resident_blocks *resident, cached_block *block);

/* Records a reader's use of a pinned block. */
void resident_note_use(resident_blocks *resident, cached_block *block);

/* Records that a reader has had `size` bytes of a pinned block. */
void resident_note_served(resident_blocks *resident, cached_block *block, uint64_t size);

/* After the last pin, the block leaves at once unless `keep` is set. */
void resident_unpin(resident_blocks *resident, cached_block *block, bool keep);

/* Takes back one of a pinned block's two buffers. */
void resident_give_back(resident_blocks *resident, region *buffer);

#endif
