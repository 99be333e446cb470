/* Index pages: each read, checked, repaired if need be and parsed when first needed. */
#ifndef COFFER_READ_PAGE_CACHE_H
#define COFFER_READ_PAGE_CACHE_H

#include <pthread.h>

#include "container/page.h"
#include "read/lru.h"
#include "read/source.h"

#define PAGE_CACHE_SIZE (24 * MIB)

typedef struct page_cache {
    source *input;
    const trailer *end;
    /* Whose lock and pages it uses: its own, or those of the archive that it was opened from. */
    struct page_cache *shared;
    pthread_mutex_t lock; /* for all below */
    lru_map pages;
    lru_list unpinned;
    size_t used;
} page_cache;

typedef struct {
    table_kind table;
    page_place place;
    uint64_t first; /* the number of the first record in or below it */
    page_origin origin;
} page_address;

/* The cache starts all zero. */
void page_cache_init(page_cache *cache, source *input, const trailer *end);
void page_cache_free(page_cache *cache);

/* Reads a page's stored bytes, past the cache, mended if need be. The caller frees them. */
coffer_status page_read_stored(page_cache *cache, const page_place *place, uint8_t **stored);

/* The page stays until page_release(). */
coffer_status page_acquire(page_cache *cache, const page_address *address, const page **found);
void page_release(page_cache *index, const page *pinned);

#endif
