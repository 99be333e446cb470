#include "read/block_room.h"

#include <stdlib.h>

#include "read/block_load.h"

/* A reader that goes through the tree in order alternates between a block of each kind. */
#define KINDS_IN_USE 4

void block_evict(block_cache *cache, cached_block *block)
{
    lru_remove(&cache->blocks, &block->item);
    budget_give_back(&cache->memory, &block->workspace);
    budget_give_back(&cache->memory, &block->output);
    cache->memory.used -= sizeof *block;
    free(block);
}

static bool evict_oldest(block_cache *cache, const lru_list *list)
{
    if (!list->oldest) {
        return false;
    }
    block_evict(cache, (cached_block *)list->oldest);
    return true;
}

/* What must still be allocated for a buffer, after a look among the spares. */
static size_t shortfall(budget *memory, size_t size, region *buffer)
{
    return size == 0 || buffer->data || budget_reuse(memory, size, buffer) ? 0
                                                                           : budget_rounded(size);
}

/* Reuses and evicts until the rest fits. With nothing pinned, one block may pass the limit. */
static bool make_room(block_cache *cache, cached_block *block)
{
    budget *memory = &cache->memory;
    for (;;) {
        size_t missing = shortfall(memory, block_output_size(&block->record), &block->output);
        if (missing > 0 && cache->spent.count > cache->spent_kept) {
            evict_oldest(cache, &cache->spent);
            continue;
        }
        missing += shortfall(memory, block_workspace_size(&block->record), &block->workspace);
        if (memory->used + missing <= memory->limit) {
            return true;
        }
        if (!budget_free_spare(memory) && !evict_oldest(cache, &cache->spent) &&
            !evict_oldest(cache, &cache->idle)) {
            return cache->pinned_count == 0;
        }
    }
}

static coffer_status allocate_missing(budget *memory, cached_block *block)
{
    const size_t workspace_size = block_workspace_size(&block->record);
    if (!block->output.data) {
        TRY(budget_allocate(memory, block_output_size(&block->record), &block->output));
    }
    if (!block->workspace.data && workspace_size > 0) {
        TRY(budget_allocate(memory, workspace_size, &block->workspace));
    }
    return COFFER_OK;
}

static uint64_t memory_needed(const block_record *record)
{
    return budget_rounded(block_output_size(record)) +
           budget_rounded(block_workspace_size(record)) + sizeof(cached_block);
}

coffer_status block_admit(block_cache *cache, uint64_t number, const block_record *record,
                          cached_block **admitted)
{
    *admitted = NULL;
    /* Nothing is evicted for a block that would not fit anyway. */
    if (cache->pinned_count > 0 &&
        cache->pinned_memory + memory_needed(record) > cache->memory.limit) {
        return COFFER_OK;
    }
    cached_block *block = calloc(1, sizeof *block);
    if (!block) {
        return FAIL_MEMORY();
    }
    block->item.key = number;
    block->cache = cache;
    block->record = *record;
    lru_insert(&cache->blocks, &block->item);
    cache->memory.used += sizeof *block;
    const bool fits = make_room(cache, block);
    const coffer_status status = fits ? allocate_missing(&cache->memory, block) : COFFER_OK;
    if (fits && status == COFFER_OK) {
        cache->unloaded_count++;
        *admitted = block;
    } else {
        block_evict(cache, block);
    }
    return status;
}

bool block_fits_ahead(const block_cache *cache, const block_record *record)
{
    uint64_t kept = cache->pinned_memory;
    const lru_item *recent = cache->idle.newest;
    for (uint32_t i = 0; recent && i < KINDS_IN_USE + block_cache_window(cache); i++) {
        kept += block_memory((const cached_block *)recent);
        recent = recent->older;
    }
    return kept + memory_needed(record) <= cache->memory.limit;
}
