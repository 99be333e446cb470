#include "index/page_cache.h"

#include <stdlib.h>

#include "base/error.h"
#include "base/thresholds.h"
#include "container/pages/attributes.h"
#include "container/pages/block.h"
#include "container/pages/branch.h"
#include "container/pages/byte_table.h"
#include "container/pages/entry.h"
#include "container/pages/feature.h"
#include "container/pages/patch.h"
#include "parity/index_xor.h"
#include "store/misplaced.h"

typedef struct {
    lru_item item;
    uint32_t pins;
    page parsed;
} cached_page;

void page_cache_init(page_cache *cache, source *input, const trailer *end)
{
    cache->input = input;
    cache->end = end;
    cache->shared = cache;
    pthread_mutex_init(&cache->lock, NULL);
}

static size_t memory_of(const cached_page *cached)
{
    return sizeof *cached + page_memory(&cached->parsed);
}

static void destroy(cached_page *cached)
{
    page_free(&cached->parsed);
    free(cached);
}

static void evict(page_cache *cache, cached_page *cached)
{
    lru_remove(&cache->pages, &cached->item);
    cache->used -= memory_of(cached);
    destroy(cached);
}

static void evict_down_to(page_cache *cache, size_t size)
{
    while (cache->used > size && cache->unpinned.oldest) {
        evict(cache, (cached_page *)cache->unpinned.oldest);
    }
}

void page_cache_free(page_cache *cache)
{
    evict_down_to(cache, 0);
    pthread_mutex_destroy(&cache->lock);
}

void page_cache_trim(page_cache *index)
{
    page_cache *cache = index->shared;
    pthread_mutex_lock(&cache->lock);
    evict_down_to(cache, 0);
    pthread_mutex_unlock(&cache->lock);
}

static bool passes_its_crc(const void *context, const uint8_t *stored, size_t size)
{
    (void)context;
    return page_is_intact(stored, size);
}

/* `status` is that of the plain read. */
static coffer_status mend_from_xor(page_cache *cache, const page_place *place, uint8_t *stored,
                                   coffer_status status)
{
    failure unread = {0};
    failure_keep(&unread, status);
    status = index_xor_rebuild(cache->end, source_read, cache->input, place->offset, stored,
                               place->size);
    if (status == COFFER_OK && page_is_intact(stored, place->size)) {
        atomic_store(&cache->input->damage->repaired, true);
        return COFFER_OK;
    }
    TRY(failure_raise(&unread));
    return status == COFFER_OK ? COFFER_ERROR_DAMAGED : status;
}

static coffer_status page_lost(void)
{
    return FAIL_DAMAGED("damaged index: a page fails its check, beyond what the parity repairs");
}

static bool read_misplaced(page_cache *cache, const page_address *address, uint8_t *stored)
{
    const page_place *place = &address->place;
    uint64_t offset = 0;
    if (address->table != TABLE_EXTENTS || place->height > 0 ||
        !misplaced_leaf_locate(cache->input, cache->end, place->offset, &offset) ||
        source_read_intact(cache->input, stored, place->size, offset, passes_its_crc, NULL) !=
            COFFER_OK) {
        return false;
    }
    atomic_store(&cache->input->damage->has_misplaced_leaves, true);
    return true;
}

/* A page that cannot even be read, as on a bad sector, is mended too. */
static coffer_status read_intact(page_cache *cache, const page_address *address, uint8_t *stored)
{
    const page_place *place = &address->place;
    const checked_read wanted = {.bytes = stored,
                                 .size = place->size,
                                 .offset = trailer_page_base(cache->end) + place->offset,
                                 .is_intact = passes_its_crc,
                                 .in_index = true};
    coffer_status status = source_read(cache->input, stored, wanted.size, wanted.offset);
    if (status == COFFER_OK && page_is_intact(stored, place->size)) {
        return COFFER_OK;
    }
    failure unread = {0};
    failure_keep(&unread, status);
    if (read_misplaced(cache, address, stored)) {
        return COFFER_OK;
    }
    status = failure_raise(&unread);
    status = cache->end->needs.version == 1 ? mend_from_xor(cache, place, stored, status)
                                            : source_mend(cache->input, &wanted, status);
    return status == COFFER_ERROR_DAMAGED ? page_lost() : status;
}

static coffer_status parse_columns(page_columns *in, const page_address *address,
                                   const trailer *end, page *parsed)
{
    parsed->first = address->first;
    parsed->origin = address->origin;
    if (address->place.height > 0) {
        return branch_page_parse(in, &address->place, end->needs.version, parsed);
    }
    parsed->count = (size_t)min64(address->place.record_count, PAGE_RECORDS_MAX + 1);
    switch (address->table) {
    case TABLE_ENTRIES:
        return entry_page_parse(in, end, parsed);
    case TABLE_BLOCKS:
        return block_page_parse(in, end, parsed);
    case TABLE_EXTENTS:
        return extent_page_parse(in, end, parsed);
    case TABLE_ATTRIBUTES:
        return attribute_page_parse(in, parsed);
    case TABLE_SKETCHES:
        return feature_page_parse(in, parsed);
    case TABLE_PATCHES:
        return patch_page_parse(in, end, parsed);
    default:
        return byte_page_parse(in, parsed);
    }
}

static coffer_status allocate_stored(const page_cache *cache, const page_place *place,
                                     uint8_t **stored)
{
    const uint64_t limit = trailer_backup_offset(cache->end) - trailer_page_base(cache->end);
    *stored = NULL;
    if (place->size < PAGE_SIZE_MIN || place->size > PAGE_SIZE_MAX || place->offset > limit ||
        place->size > limit - place->offset) {
        return FAIL_DAMAGED("damaged index: a page is outside the index or past the size limit");
    }
    *stored = malloc(place->size + CODEC_PADDING);
    return *stored ? COFFER_OK : FAIL_MEMORY();
}

coffer_status page_read_stored(page_cache *cache, const page_address *address, uint8_t **stored)
{
    TRY(allocate_stored(cache, &address->place, stored));
    return page_is_known_lost(cache, &address->place) ? page_lost()
                                                      : read_intact(cache, address, *stored);
}

coffer_status page_read_unmended(page_cache *cache, const page_place *place, uint8_t **stored)
{
    TRY(allocate_stored(cache, place, stored));
    TRY(source_read(cache->input, *stored, place->size,
                    trailer_page_base(cache->end) + place->offset));
    return page_is_intact(*stored, place->size)
               ? COFFER_OK
               : FAIL_DAMAGED("damaged index: a page fails its check");
}

typedef struct {
    page_cache *cache;
    const page_address *address;
} page_request;

static coffer_status load(const void *context, page *parsed)
{
    const page_request *request = context;
    page_cache *cache = request->cache;
    const page_address *address = request->address;
    const page_place *place = &address->place;
    uint8_t *stored = NULL;
    page_columns in = {0};
    coffer_status status = page_read_stored(cache, address, &stored);
    if (status == COFFER_OK) {
        status = page_columns_open(stored, place->size, &in);
    }
    if (status == COFFER_OK) {
        status = parse_columns(&in, address, cache->end, parsed);
    }
    region_free(&in.memory);
    free(stored);
    return status;
}

/* Pins the key's page. If there is none, `loaded` becomes it, unless that is NULL too. */
static cached_page *pin(page_cache *index, uint64_t scope, uint64_t key, cached_page *loaded)
{
    page_cache *cache = index->shared;
    pthread_mutex_lock(&cache->lock);
    cached_page *cached = (cached_page *)lru_find_in(&cache->pages, scope, key);
    if (!cached && loaded) {
        cached = loaded;
        cached->item.key = key;
        cached->item.scope = scope;
        lru_insert(&cache->pages, &cached->item);
        cache->used += memory_of(cached);
        if (CROSSES(PAGE_CACHE_SIZE, cache->used > PAGE_CACHE_SIZE)) {
            evict_down_to(cache, PAGE_CACHE_SIZE);
        }
    }
    if (cached) {
        cached->pins++;
        lru_move(&cached->item, NULL);
    }
    pthread_mutex_unlock(&cache->lock);
    return cached;
}

static coffer_status acquire(page_cache *cache, uint64_t scope, uint64_t key,
                             coffer_status (*make)(const void *, page *), const void *context,
                             const page **found)
{
    cached_page *cached = pin(cache, scope, key, NULL);
    if (!cached) {
        cached_page *loaded = calloc(1, sizeof *loaded);
        if (!loaded) {
            return FAIL_MEMORY();
        }
        const coffer_status status = make(context, &loaded->parsed);
        cached = status == COFFER_OK ? pin(cache, scope, key, loaded) : NULL;
        if (cached != loaded) {
            destroy(loaded);
        }
        TRY(status);
    }
    *found = &cached->parsed;
    return COFFER_OK;
}

/* Not by its offset, which a crafted index could give to two different pages. */
static uint64_t key_of(table_kind table, uint32_t height, uint64_t first)
{
    return first << 8 | height << 4 | table;
}

const page *page_pin_leaf(page_cache *cache, table_kind table, uint64_t first)
{
    const cached_page *cached = pin(cache, cache->end->generation, key_of(table, 0, first), NULL);
    return cached ? &cached->parsed : NULL;
}

coffer_status page_acquire(page_cache *cache, const page_address *address, const page **found)
{
    const uint64_t key = key_of(address->table, address->place.height, address->first);
    return acquire(cache, cache->end->generation, key, load, &(page_request){cache, address},
                   found);
}

coffer_status page_acquire_derived(page_cache *cache, uint32_t owner, uint64_t key,
                                   coffer_status (*make)(const void *context, page *made),
                                   const void *context, const page **found)
{
    /* An id has 31 bits, and no generation's own number has the top bit. */
    const uint64_t scope = (uint64_t)1 << 63 | cache->end->generation << 31 | owner;
    return acquire(cache, scope, key, make, context, found);
}

static void release(page_cache *index, const page *pinned, bool is_kept)
{
    page_cache *cache = index->shared;
    cached_page *cached = (cached_page *)((const uint8_t *)pinned - offsetof(cached_page, parsed));
    pthread_mutex_lock(&cache->lock);
    if (--cached->pins == 0) {
        lru_move(&cached->item, &cache->unpinned);
        if (!is_kept) {
            evict(cache, cached);
        }
    }
    pthread_mutex_unlock(&cache->lock);
}

void page_release(page_cache *index, const page *pinned)
{
    release(index, pinned, true);
}

void page_release_for_good(page_cache *index, const page *pinned)
{
    release(index, pinned, false);
}
