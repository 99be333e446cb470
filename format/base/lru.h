/* The parts of a cache: items found by key, and lists of them in order of use. Not locked. */
#ifndef COFFER_BASE_LRU_H
#define COFFER_BASE_LRU_H

#include "coffer.h"

#define LRU_FIRST_BUCKETS 32

typedef struct lru_item lru_item;
typedef struct lru_list lru_list;

/* Embed it first in the cached struct. */
struct lru_item {
    uint64_t key;
    uint64_t scope; /* tells equal keys of different owners apart; 0 unless it is set */
    lru_item *same_bucket;
    lru_list *list; /* the one that it is on, or NULL */
    lru_item *older;
    lru_item *newer;
};

/* All zero is empty, for both. */
struct lru_list {
    lru_item *oldest;
    lru_item *newest;
    size_t count;
};

/*
 * The items are chained through their own links, so adding one cannot fail: without memory for more
 * buckets, the chains only grow longer. An empty map holds no memory.
 */
typedef struct {
    lru_item *first_buckets[LRU_FIRST_BUCKETS];
    lru_item **grown_buckets; /* NULL while the first ones are in use */
    size_t grown_count;       /* a power of two */
    size_t item_count;
} lru_map;

lru_item *lru_find_in(lru_map *map, uint64_t scope, uint64_t key);

static inline lru_item *lru_find(lru_map *map, uint64_t key)
{
    return lru_find_in(map, 0, key);
}

void lru_insert(lru_map *map, lru_item *item);

/* Takes the item out of the map and off its list. */
void lru_remove(lru_map *map, lru_item *item);

/* Takes the item off its list, if any, and makes it the newest of `list`, if any. */
void lru_move(lru_item *item, lru_list *list);

#endif
