#include "read/cache/announced_reads.h"

#include <stdlib.h>

/* The extents that are taken from the index for each time that the cache is locked. */
#define BATCH 64

void announced_init(announced_reads *plan, block_cache *cache, page_cache *index)
{
    plan->cache = cache;
    plan->index = index;
    pthread_mutex_init(&plan->lock, NULL);
}

/* Takes over the two allocations, which are NULL for no plan. */
static void replace(announced_reads *plan, coffer_id *files, size_t count, extent_reader *extents)
{
    pthread_mutex_lock(&plan->lock);
    if (plan->files) {
        prefetch_queue_clear(block_cache_lock_queue(plan->cache));
        block_cache_unlock(plan->cache);
    }
    free(plan->files);
    free(plan->extents);
    plan->files = files;
    plan->file_count = count;
    plan->next_file = 0;
    plan->extents = extents;
    plan->active = count > 0;
    pthread_mutex_unlock(&plan->lock);
}

void announced_free(announced_reads *plan)
{
    replace(plan, NULL, 0, NULL);
    pthread_mutex_destroy(&plan->lock);
}

coffer_status announced_set(announced_reads *plan, const coffer_id *files, size_t count)
{
    if (count == 0) {
        replace(plan, NULL, 0, NULL);
        return COFFER_OK;
    }
    coffer_id *copy = calloc(count, sizeof *copy);
    extent_reader *extents = calloc(1, sizeof *extents);
    if (!copy || !extents) {
        free(copy);
        free(extents);
        return FAIL_MEMORY();
    }
    memcpy(copy, files, count * sizeof *copy);
    replace(plan, copy, count, extents);
    return COFFER_OK;
}

/* False at the plan's end. A file that fails is passed over: its reader meets the failure. */
static bool next_extent(announced_reads *plan, coffer_extent *extent)
{
    extent_reader *extents = plan->extents;
    for (;;) {
        coffer_status status = COFFER_OK;
        if (extents_remain(extents)) {
            status = extents_next(extents, extent);
            if (status == COFFER_OK && extent->block != COFFER_HOLE) {
                return true;
            }
        } else if (plan->next_file < plan->file_count) {
            status = extents_open(plan->index, plan->files[plan->next_file++], 0, extents);
        } else {
            return false;
        }
        if (status != COFFER_OK) {
            extents->position = extents->file_size;
        }
    }
}

static void fill_queue(announced_reads *plan)
{
    coffer_extent batch[BATCH];
    size_t count = 0;
    do {
        prefetch_queue *coming = block_cache_lock_queue(plan->cache);
        for (size_t i = 0; i < count; i++) {
            prefetch_queue_add(coming, &batch[i]);
        }
        const uint64_t room = prefetch_queue_room(coming);
        block_cache_unlock(plan->cache);
        count = 0;
        for (uint64_t taken = 0; taken < room && count < BATCH && next_extent(plan, &batch[count]);
             count++) {
            taken += prefetch_queue_weight(&batch[count]);
        }
    } while (count > 0);
}

static void prefetch(announced_reads *plan)
{
    block_cache *cache = plan->cache;
    const uint64_t distance = (uint64_t)block_cache_window(cache) * cache->resident.largest_block;
    prefetch_queue *coming = block_cache_lock_queue(cache);
    for (uint64_t number; prefetch_queue_next_block(coming, distance, &number);) {
        const size_t size = prefetch_queue_needs(coming, number);
        block_cache_unlock(cache);
        const prefetch_result result = block_prefetch(cache, plan->index, number, size);
        coming = block_cache_lock_queue(cache);
        if (result == PREFETCH_REFUSED) {
            break;
        }
        prefetch_queue_prefetched(coming, number);
    }
    block_cache_unlock(cache);
}

void announced_advance(announced_reads *plan)
{
    if (plan->active && pthread_mutex_trylock(&plan->lock) == 0) {
        if (plan->files) {
            fill_queue(plan);
            prefetch(plan);
        }
        pthread_mutex_unlock(&plan->lock);
    }
}
