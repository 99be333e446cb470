/* Index pages: each read, checked, repaired if need be and parsed when first needed. */
#ifndef COFFER_INDEX_PAGE_CACHE_H
#define COFFER_INDEX_PAGE_CACHE_H

#include <pthread.h>
#include <stdatomic.h>

#include "base/lru.h"
#include "base/thresholds.h"
#include "container/pages/page.h"
#include "store/source.h"

/* A walk goes back and forth between a leaf for each level of the tree. */
#define RECENT_LEAVES 8

typedef struct page_cache {
    source *input;
    const trailer *end;
    /* Pages that count as lost without another try, by page_place_key(). May be NULL. */
    const pair_map *lost;
    /* Leaves that were found lately, which spare a descent: the first record above the count. */
    atomic_uint_least64_t recent_leaves[TABLE_COUNT][RECENT_LEAVES];
    atomic_uint next_recent;
    /* Whose lock and pages it uses: its own, or those of the archive that it was opened from. */
    struct page_cache *shared;
    pthread_mutex_t lock; /* for all below */
    lru_map pages;
    lru_list unpinned;
    size_t used;
} page_cache;

static inline pair_key page_place_key(const page_place *place)
{
    return (pair_key){place->offset, place->size};
}

static inline bool page_is_known_lost(const page_cache *cache, const page_place *place)
{
    return cache->lost && pair_map_get(cache->lost, page_place_key(place), &(uint64_t){0});
}

/* The cache starts all zero. */
void page_cache_init(page_cache *cache, source *input, const trailer *end);
void page_cache_free(page_cache *cache);

/* Frees the pages that nobody has pinned. */
void page_cache_trim(page_cache *index);

/* Reads a page's stored bytes, past the cache, mended if need be. The caller frees them. */
coffer_status page_read_stored(page_cache *cache, const page_address *address, uint8_t **stored);

/* Reads them as they lie at the page's place, and gives DAMAGED if they fail their CRC there. */
coffer_status page_read_unmended(page_cache *cache, const page_place *place, uint8_t **stored);

/* Pins the leaf that begins with this record, if the cache has it; else gives NULL. */
const page *page_pin_leaf(page_cache *cache, table_kind table, uint64_t first);

/* The page stays until page_release(). */
coffer_status page_acquire(page_cache *cache, const page_address *address, const page **found);
/*
 * The same for records that are worked out from several pages. `key` tells them from all others of
 * their `owner`, an entry. `make` fills in an empty page if the cache lacks them.
 */
coffer_status page_acquire_derived(page_cache *cache, uint32_t owner, uint64_t key,
                                   coffer_status (*make)(const void *context, page *made),
                                   const void *context, const page **found);

void page_release(page_cache *index, const page *pinned);

/* The same for a page that is not likely to be needed again: it is freed unless it is pinned. */
void page_release_for_good(page_cache *index, const page *pinned);

#endif
