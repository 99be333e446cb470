/* The files that a caller has announced. Their extents keep the cache's forecast filled. */
#ifndef COFFER_READ_PLAN_H
#define COFFER_READ_PLAN_H

#include <stdatomic.h>

#include "read/block_cache.h"
#include "read/extents.h"

typedef struct {
    block_cache *cache;
    page_cache *index;
    atomic_bool active;
    pthread_mutex_t lock; /* for all below */
    coffer_id *files;
    size_t file_count;
    size_t next_file;
    extent_reader *extents; /* of the file before next_file, as far as they are not forecast yet */
} read_plan;

/* The plan starts all zero. */
void plan_init(read_plan *plan, block_cache *cache, page_cache *index);
void plan_free(read_plan *plan);

/* As coffer_plan_reads(). */
coffer_status plan_set(read_plan *plan, const coffer_id *files, size_t count);

/* Fills the forecast up and starts to decode what comes next. Readers call it as they go. */
void plan_advance(read_plan *plan);

#endif
