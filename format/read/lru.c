#include "read/lru.h"

/* The link that points to the key's item, or the null one that ends its chain. */
static lru_item **link_to(lru_map *map, uint64_t key)
{
    lru_item **link = &map->buckets[(key * 0x9E3779B97F4A7C15U >> 40) % LRU_BUCKETS];
    while (*link && (*link)->key != key) {
        link = &(*link)->same_bucket;
    }
    return link;
}

lru_item *lru_find(lru_map *map, uint64_t key)
{
    return *link_to(map, key);
}

void lru_insert(lru_map *map, lru_item *item)
{
    item->same_bucket = NULL;
    *link_to(map, item->key) = item;
}

void lru_remove(lru_map *map, lru_item *item)
{
    *link_to(map, item->key) = item->same_bucket;
    lru_move(item, NULL);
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
