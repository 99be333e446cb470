/*
 * Decoded blocks. Readers of one block share its one decode, and no lock is held while it runs.
 *
 * The index says how many bytes of a block the files use. Once that many have been read the block
 * is spent, and its memory is reused first. So a pass over a file or a tree runs in a few buffers
 * and evicts nothing else, while a block that later files share stays.
 */
#ifndef COFFER_READ_BLOCK_CACHE_H
#define COFFER_READ_BLOCK_CACHE_H

#include "base/error.h"
#include "base/pool.h"
#include "container/block.h"
#include "read/budget.h"
#include "read/page_cache.h"

typedef struct block_cache block_cache;

typedef enum {
    BLOCK_QUEUED, /* for a worker, though a reader that needs it first decodes it itself */
    BLOCK_LOADING,
    BLOCK_LOADED /* or failed */
} block_state;

typedef struct {
    lru_item item;
    task work;
    block_cache *cache;
    block_record record;
    block_state state;
    uint32_t pins;
    uint64_t served; /* bytes */
    bool touched;    /* a reader has asked for it */
    bool popular;    /* read again after it was spent, so never spent again */
    region output;
    region workspace;
    failure failed;
} cached_block;

/* How the cache tells the read-ahead what is happening. Called with no lock held. */
typedef struct {
    void (*first_touch)(void *context, uint64_t number);
    void (*worker_free)(void *context);
    void *context;
} cache_observer;

struct block_cache {
    page_cache *index;
    pool *workers;
    cache_observer observer;
    uint32_t threads;
    size_t spent_kept; /* in case the count of bytes read ran ahead of the truth */

    pthread_mutex_t lock; /* for all below, and the blocks' changing fields */
    pthread_cond_t changed;
    budget memory;
    lru_map blocks;
    lru_list idle;
    lru_list spent;
    uint64_t pinned_memory;
    uint32_t pinned_count;
    uint32_t unloaded_count;
    uint64_t decoded_count;
    bool closing;
};

/* The caller has set the fields above the lock and memory.limit, and zeroed the rest. */
void block_cache_init(block_cache *cache);

/* Waits for the workers, and destroys their pool. */
void block_cache_free(block_cache *cache);

/*
 * Pins a decoded block. A thread that holds a pin already must not wait for room, or two such could
 * wait for each other: it passes may_wait false, and gets NULL if there is no room.
 */
coffer_status block_acquire(block_cache *cache, uint64_t number, bool may_wait,
                            cached_block **block);
void block_release(cached_block *block, uint64_t served);

typedef enum {
    PREFETCH_STARTED,
    PREFETCH_NEEDLESS,
    PREFETCH_REFUSED /* the workers or the memory are taken, for now */
} prefetch_result;

/* How many blocks are worth decoding ahead of a reader. */
static inline uint32_t block_cache_window(const block_cache *cache)
{
    return 2 * cache->threads + 2;
}

prefetch_result block_prefetch(block_cache *cache, uint64_t number);
uint64_t block_cache_decoded_count(block_cache *cache);

/* For those who decode blocks in memory of their own, within the same limits. */
uint64_t block_cache_limit(const block_cache *cache);
uint32_t block_cache_threads(const block_cache *cache);
void block_cache_count_decode(block_cache *cache);

#endif
