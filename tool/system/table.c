#include "system/table.h"

#include "cli/report.h"

#include <stdlib.h>

#define FIRST_CAPACITY 64
#define GOLDEN_RATIO UINT64_C(0x9E3779B97F4A7C15)

struct table_slot {
    table_key key;
    uint64_t value_plus_one; /* zero marks a free slot */
};

/* The slot that holds the key, or the free one where it belongs. */
static struct table_slot *find_slot(const table *map, table_key key)
{
    const uint64_t hash = (key.high * GOLDEN_RATIO + key.low) * GOLDEN_RATIO;
    for (size_t i = (size_t)(hash >> 32);; i++) {
        struct table_slot *slot = &map->slots[i & (map->capacity - 1)];
        if (slot->value_plus_one == 0 || (slot->key.high == key.high && slot->key.low == key.low)) {
            return slot;
        }
    }
}

static bool grow(table *map)
{
    table larger = {.count = map->count,
                    .capacity = map->capacity > 0 ? 2 * map->capacity : FIRST_CAPACITY};
    larger.slots = calloc(larger.capacity, sizeof *larger.slots);
    if (larger.slots == NULL) {
        return report_no_memory();
    }
    for (size_t i = 0; i < map->capacity; i++) {
        if (map->slots[i].value_plus_one != 0) {
            *find_slot(&larger, map->slots[i].key) = map->slots[i];
        }
    }
    free(map->slots);
    *map = larger;
    return true;
}

bool table_get(const table *map, table_key key, uint64_t *value)
{
    const uint64_t found = map->count > 0 ? find_slot(map, key)->value_plus_one : 0;
    *value = found - 1;
    return found != 0;
}

bool table_put(table *map, table_key key, uint64_t value)
{
    if (map->count >= map->capacity / 4 * 3 && !grow(map)) {
        return false;
    }
    struct table_slot *slot = find_slot(map, key);
    map->count += slot->value_plus_one == 0;
    *slot = (struct table_slot){key, value + 1};
    return true;
}

void table_free(table *map)
{
    free(map->slots);
    *map = (table){0};
}
