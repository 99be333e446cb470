#include "base/lru.h"

#include <stdlib.h>

/* The multiplier of Fibonacci hashing: 2^64 divided by the golden ratio. */
#define HASH_FACTOR 0x9E3779B97F4A7C15U
#define GROWTH 4

static size_t bucket_count(const lru_map *map)
{
    return map->grown_buckets ? map->grown_count : LRU_FIRST_BUCKETS;
}

static lru_item **buckets_of(lru_map *map)
{
    return map->grown_buckets ? map->grown_buckets : map->first_buckets;
}

static size_t hash_of(uint64_t scope, uint64_t key)
{
    return (size_t)((key + scope * HASH_FACTOR) * HASH_FACTOR >> 36);
}

/* The link that points to the key's item, or the null one that ends its chain. */
static lru_item **link_to(lru_map *map, uint64_t scope, uint64_t key)
{
    lru_item **link = &buckets_of(map)[hash_of(scope, key) & (bucket_count(map) - 1)];
    while (*link && ((*link)->key != key || (*link)->scope != scope)) {
        link = &(*link)->same_bucket;
    }
    return link;
}

static void grow(lru_map *map)
{
    const size_t count = GROWTH * bucket_count(map);
    lru_item **grown = calloc(count, sizeof(lru_item *));
    if (!grown) {
        return;
    }
    lru_item **old = buckets_of(map);
    for (size_t i = 0; i < bucket_count(map); i++) {
        while (old[i]) {
            lru_item *item = old[i];
            lru_item **bucket = &grown[hash_of(item->scope, item->key) & (count - 1)];
            old[i] = item->same_bucket;
            item->same_bucket = *bucket;
            *bucket = item;
        }
    }
    free(map->grown_buckets);
    map->grown_buckets = grown;
    map->grown_count = count;
}

lru_item *lru_find_in(lru_map *map, uint64_t scope, uint64_t key)
{
    return *link_to(map, scope, key);
}

void lru_insert(lru_map *map, lru_item *item)
{
    if (map->item_count++ >= bucket_count(map)) {
        grow(map);
    }
    item->same_bucket = NULL;
    *link_to(map, item->scope, item->key) = item;
}

void lru_remove(lru_map *map, lru_item *item)
{
    *link_to(map, item->scope, item->key) = item->same_bucket;
    lru_move(item, NULL);
    if (--map->item_count == 0) {
        free(map->grown_buckets);
        map->grown_buckets = NULL;
    }
}

void lru_move(lru_item *item, lru_list *list)
{
    if (item->list) {
        *(item->older ? &item->older->newer : &item->list->oldest) = item->newer;
        *(item->newer ? &item->newer->older : &item->list->newest) = item->older;
        item->list->count--;
    }
    item->list = list;
    if (list) {
        item->older = list->newest;
        item->newer = NULL;
        *(list->newest ? &list->newest->newer : &list->oldest) = item;
        list->newest = item;
        list->count++;
    }
}
