/* Which blocks leave the cache to make room for another. All with the cache's lock held. */
#ifndef COFFER_READ_BLOCK_ROOM_H
#define COFFER_READ_BLOCK_ROOM_H

#include "read/block_cache.h"

/* Adds an unpinned block with its buffers, or gives NULL if pinned blocks leave no room. */
coffer_status block_admit(block_cache *cache, uint64_t number, const block_record *record,
                          cached_block **admitted);

/* Whether a block fits without evicting those that readers are likely to want first. */
bool block_fits_ahead(const block_cache *cache, const block_record *record);

void block_evict(block_cache *cache, cached_block *block);

static inline size_t block_memory(const cached_block *block)
{
    return block->output.capacity + block->workspace.capacity;
}

#endif
