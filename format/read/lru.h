/* The parts of a cache: items found by key, and lists of them in order of use. Not locked. */
#ifndef COFFER_READ_LRU_H
#define COFFER_READ_LRU_H

#include "coffer.h"

#define LRU_BUCKETS 2048

typedef struct lru_item lru_item;
typedef struct lru_list lru_list;

/* Embed it first in the cached struct. */
struct lru_item {
    uint64_t key;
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

typedef struct {
    lru_item *buckets[LRU_BUCKETS];
} lru_map;

lru_item *lru_find(lru_map *map, uint64_t key);
void lru_insert(lru_map *map, lru_item *item);

/* Takes the item out of the map and off its list. */
void lru_remove(lru_map *map, lru_item *item);

/* Takes the item off its list, if any, and makes it the newest of `list`, if any. */
void lru_move(lru_item *item, lru_list *list);

#endif
