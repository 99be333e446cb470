#include "base/hash_table.h"

#include <stdlib.h>

#include "base/bytes.h"
#include "base/error.h"

static uint64_t mix(uint64_t hash, uint64_t word)
{
    hash = (hash ^ word) * 0x9E3779B97F4A7C15U;
    return hash ^ hash >> 32;
}

uint32_t hash_bytes(uint32_t seed, const void *data, size_t size)
{
    const uint8_t *bytes = data;
    uint64_t hash = mix(seed, (uint64_t)size << 32);
    for (; size >= 8; size -= 8, bytes += 8) {
        hash = mix(hash, load64(bytes));
    }
    uint64_t last = 0;
    memcpy(&last, bytes, size);
    return (uint32_t)mix(mix(hash, last), 0);
}

uint32_t hash_table_find(const hash_table *table, uint32_t hash, hash_match_fn matches,
                         const void *key)
{
    for (size_t at = hash; table->capacity > 0; at++) {
        const hash_slot *slot = &table->slots[at & (table->capacity - 1)];
        if (slot->value == 0 || (slot->hash == hash && matches(key, slot->value))) {
            return slot->value;
        }
    }
    return 0;
}

static void insert(hash_table *table, hash_slot added)
{
    size_t at = added.hash & (table->capacity - 1);
    while (table->slots[at].value != 0) {
        at = (at + 1) & (table->capacity - 1);
    }
    table->slots[at] = added;
    table->count++;
}

static coffer_status grow(hash_table *table)
{
    hash_table grown = {.capacity = max_size(2 * table->capacity, 256)};
    grown.slots = calloc(grown.capacity, sizeof *grown.slots);
    if (!grown.slots) {
        return FAIL_MEMORY();
    }
    for (size_t at = 0; at < table->capacity; at++) {
        if (table->slots[at].value != 0) {
            insert(&grown, table->slots[at]);
        }
    }
    free(table->slots);
    *table = grown;
    return COFFER_OK;
}

coffer_status hash_table_add(hash_table *table, uint32_t hash, uint32_t value)
{
    if (4 * table->count >= 3 * table->capacity) {
        TRY(grow(table));
    }
    insert(table, (hash_slot){hash, value});
    return COFFER_OK;
}

void hash_table_free(hash_table *table)
{
    free(table->slots);
    *table = (hash_table){0};
}

typedef struct {
    const pair_map *map;
    pair_key key;
} pair_search;

static bool has_key(const void *wanted, uint32_t number)
{
    const pair_search *search = wanted;
    const pair_key held = search->map->pairs.items[number - 1].key;
    return held.high == search->key.high && held.low == search->key.low;
}

static uint32_t hash_pair(pair_key key)
{
    return (uint32_t)mix(mix(mix(0, key.high), key.low), 0);
}

static pair_item *find_pair(const pair_map *map, pair_key key)
{
    const pair_search search = {map, key};
    const uint32_t number = hash_table_find(&map->numbers, hash_pair(key), has_key, &search);
    return number != 0 ? &map->pairs.items[number - 1] : NULL;
}

bool pair_map_get(const pair_map *map, pair_key key, uint64_t *value)
{
    const pair_item *found = find_pair(map, key);
    *value = found ? found->value : 0;
    return found != NULL;
}

coffer_status pair_map_put(pair_map *map, pair_key key, uint64_t value)
{
    pair_item *found = find_pair(map, key);
    if (found) {
        found->value = value;
        return COFFER_OK;
    }
    const size_t count = map->pairs.count;
    if (count >= UINT32_MAX || !ARRAY_RESERVE(map->pairs.items, map->pairs.capacity, count + 1) ||
        !map->pairs.items) {
        return FAIL_MEMORY();
    }
    map->pairs.items[map->pairs.count++] = (pair_item){key, value};
    return hash_table_add(&map->numbers, hash_pair(key), (uint32_t)map->pairs.count);
}

void pair_map_free(pair_map *map)
{
    hash_table_free(&map->numbers);
    free(map->pairs.items);
    *map = (pair_map){0};
}
