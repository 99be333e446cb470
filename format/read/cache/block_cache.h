/*
 * Decoded blocks, shared by all threads and all open generations of an archive. Readers of one
 * block share its one decode, and no lock is held while that runs. A block is decoded in steps, so
 * a reader goes on as soon as its own bytes are there, and the rest is decoded later or never.
 *
 * Calls take the index of the caller's generation, in which they look up the block's record.
 *
 * Invariants:
 * 1. At most one thread decodes a block, and it holds a pin meanwhile.
 * 2. A block's first `ready` bytes never change, so the holder of a pin reads them with no lock.
 * 3. No byte is ready before the block's stored bytes have passed their CRC.
 * 4. A thread that holds a pin never waits for memory.
 * 5. Of a block's failures, only damage and an unknown algorithm outlive its last pin.
 */
#ifndef COFFER_READ_CACHE_BLOCK_CACHE_H
#define COFFER_READ_CACHE_BLOCK_CACHE_H

#include <stdatomic.h>

#include "index/page_cache.h"
#include "read/cache/eviction.h"

/* As a count of a block's first bytes: all of them. */
#define BLOCK_WHOLE SIZE_MAX

/* How the cache tells the read-ahead what is happening. Called with no lock held. */
typedef struct {
    void (*first_touch)(void *context, uint64_t number);
    void (*much_read)(void *context, uint64_t number); /* of a large block, far from its end */
    void (*worker_free)(void *context);
    void *context;
} cache_observer;

typedef struct block_cache {
    source *input;
    pool *workers;
    cache_observer observer; /* the creator sets it before the first read */
    uint64_t size;           /* the bound on memory */
    uint32_t threads;
    coffer_access access;
    atomic_bool keeps_all; /* the read-ahead expects every block to be read, and they all fit */

    pthread_mutex_t lock; /* for all below, and the blocks' changing fields */
    pthread_cond_t changed;
    resident_blocks resident;
    uint32_t busy_count;   /* the blocks that are being decoded, or are queued for it */
    uint32_t queued_count; /* those of them that a worker has */
    uint64_t decoded_count;
    bool closing;
} block_cache;

/* Fails with MEMORY. */
coffer_status block_cache_create(source *input, uint32_t largest_block,
                                 const coffer_open_options *options, block_cache **created);

/* As coffer_widen_cache(). */
void block_cache_widen(block_cache *cache, uint64_t size);

/* Gives back all memory but that of the blocks in use. */
void block_cache_trim(block_cache *cache);

/* Waits for the workers to end their steps. NULL is allowed. */
void block_cache_destroy(block_cache *cache);

/* The bytes of one extent, lent from a block or from a copy that the prefetch queue saved. */
typedef struct {
    const uint8_t *data;
    cached_block *block;
    saved_chunk *copy;
} block_pin;

typedef enum {
    /*
     * A thread that holds a pin already must not wait for room, or two such could wait for each
     * other. With this flag it gets no data if there is no room.
     */
    BORROW_WITHOUT_WAITING = 1,
    /* The reader is going through a large file, and will likely come back to the block. */
    BORROW_IN_PASS = 2
} borrow_flag;

/* Lends the bytes of an extent that is no hole. */
coffer_status block_borrow(block_cache *cache, page_cache *index, const coffer_extent *extent,
                           unsigned flags, block_pin *pin);

/*
 * Pins all of a block, and starts no read-ahead. `key` is its number, or in a cache of blocks that
 * no index describes, anything that tells it from the others.
 */
coffer_status block_borrow_whole(block_cache *cache, uint64_t key, const block_record *record,
                                 block_pin *pin);

/* Ends a pin that has data, of which the reader has used `served` bytes. */
void block_return(block_cache *cache, const block_pin *pin, uint64_t served);

/* Lends a reader one of the cache's spare buffers, or a new one, which spares it page faults. */
coffer_status block_cache_lend_buffer(block_cache *cache, size_t size, region *buffer);
void block_cache_return_buffer(block_cache *cache, region *buffer);

typedef enum {
    PREFETCH_STARTED,
    PREFETCH_NEEDLESS,
    PREFETCH_REFUSED /* the workers or the memory are taken, for now */
} prefetch_result;

/* Has a worker decode a block's first `size` bytes. */
prefetch_result block_prefetch(block_cache *cache, page_cache *index, uint64_t number, size_t size);

/* Whether a worker can be spared for a block that may never be read. */
bool block_cache_may_guess(block_cache *cache);

/* How many blocks are worth decoding ahead of a reader. */
static inline uint32_t block_cache_window(const block_cache *cache)
{
    return 2 * cache->threads + 2;
}

/* Gives the cache's prefetch queue, with the cache locked until block_cache_unlock(). */
prefetch_queue *block_cache_lock_queue(block_cache *cache);
void block_cache_unlock(block_cache *cache);

uint64_t block_cache_decoded_count(block_cache *cache);

/* For those who decode blocks in memory of their own, within the same limits. */
uint64_t block_cache_limit(const block_cache *cache);
uint32_t block_cache_threads(const block_cache *cache);
void block_cache_count_decode(block_cache *cache);

#endif
