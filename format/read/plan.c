#include "read/plan.h"

#include <stdlib.h>

/* The extents that are taken from the index for each time that the cache is locked. */
#define BATCH 64

void plan_init(read_plan *plan, block_cache *cache, page_cache *index)
{
    plan->cache = cache;
    plan->index = index;
    pthread_mutex_init(&plan->lock, NULL);
}

/* Takes over the two allocations, which are NULL for no plan. */
static void replace(read_plan *plan, coffer_id *files, size_t count, extent_reader *extents)
{
    pthread_mutex_lock(&plan->lock);
    if (plan->files) {
        forecast_clear(block_cache_lock_forecast(plan->cache));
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

void plan_free(read_plan *plan)
{
    replace(plan, NULL, 0, NULL);
    pthread_mutex_destroy(&plan->lock);
}

coffer_status plan_set(read_plan *plan, const coffer_id *files, size_t count)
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
static bool next_extent(read_plan *plan, coffer_extent *extent)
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

static void fill_forecast(read_plan *plan)
{
    coffer_extent batch[BATCH];
    size_t count = 0;
    do {
        forecast *coming = block_cache_lock_forecast(plan->cache);
        for (size_t i = 0; i < count; i++) {
            forecast_add(coming, &batch[i]);
        }
        const uint64_t room = forecast_room(coming);
        block_cache_unlock(plan->cache);
        count = 0;
        for (uint64_t taken = 0; taken < room && count < BATCH && next_extent(plan, &batch[count]);
             count++) {
            taken += forecast_weight(&batch[count]);
        }
    } while (count > 0);
}

static void prefetch(read_plan *plan)
{
    block_cache *cache = plan->cache;
    const uint64_t distance = (uint64_t)block_cache_window(cache) * cache->largest_block;
    forecast *coming = block_cache_lock_forecast(cache);
    for (uint64_t number; forecast_next_block(coming, distance, &number);) {
        const size_t size = forecast_needs(coming, number);
        block_cache_unlock(cache);
        const prefetch_result result = block_prefetch(cache, plan->index, number, size);
        coming = block_cache_lock_forecast(cache);
        if (result == PREFETCH_REFUSED) {
            break;
        }
        forecast_prefetched(coming, number);
    }
    block_cache_unlock(cache);
}

void plan_advance(read_plan *plan)
{
    if (plan->active && pthread_mutex_trylock(&plan->lock) == 0) {
        if (plan->files) {
            fill_forecast(plan);
            prefetch(plan);
        }
        pthread_mutex_unlock(&plan->lock);
    }
}
