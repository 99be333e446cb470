/*
 * The files that a caller has announced. Their extents keep the cache's prefetch queue filled.
 *
 * Invariants:
 * 1. `files` and `extents` are both there or both NULL, and `active` says which.
 * 2. The lock is taken before the cache's, and a reader never waits for it.
 */
#ifndef COFFER_READ_CACHE_ANNOUNCED_READS_H
#define COFFER_READ_CACHE_ANNOUNCED_READS_H

#include <stdatomic.h>

#include "index/extents.h"
#include "read/cache/block_cache.h"

typedef struct announced_reads {
    block_cache *cache;
    page_cache *index;
    atomic_bool active;
    pthread_mutex_t lock; /* for all below */
    coffer_id *files;
    size_t file_count;
    size_t next_file;
    extent_reader *extents; /* of the file before next_file, as far as they are not queued yet */
} announced_reads;

/* The plan starts all zero. */
void announced_init(announced_reads *plan, block_cache *cache, page_cache *index);
void announced_free(announced_reads *plan);

/* As coffer_plan_reads(). */
coffer_status announced_set(announced_reads *plan, const coffer_id *files, size_t count);

/* Fills the prefetch queue up and starts to decode what comes next. Readers call it as they go. */
void announced_advance(announced_reads *plan);

#endif
