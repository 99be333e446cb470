#include "write/intern.h"

#include <stdlib.h>

#include "base/bytes.h"
#include "base/error.h"

static uint64_t mix(uint64_t hash, uint64_t word)
{
    hash = (hash ^ word) * 0x9E3779B97F4A7C15U;
    return hash ^ hash >> 32;
}

uint32_t intern_hash(uint32_t seed, const void *data, size_t size)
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

uint32_t intern_find(const intern_set *set, uint32_t hash, intern_match_fn matches, const void *key)
{
    for (size_t at = hash; set->capacity > 0; at++) {
        const intern_slot *slot = &set->slots[at & (set->capacity - 1)];
        if (slot->value == 0 || (slot->hash == hash && matches(key, slot->value))) {
            return slot->value;
        }
    }
    return 0;
}

static void place(intern_set *set, intern_slot added)
{
    size_t at = added.hash & (set->capacity - 1);
    while (set->slots[at].value != 0) {
        at = (at + 1) & (set->capacity - 1);
    }
    set->slots[at] = added;
    set->count++;
}

static coffer_status grow(intern_set *set)
{
    intern_set grown = {.capacity = max_size(2 * set->capacity, 256)};
    grown.slots = calloc(grown.capacity, sizeof *grown.slots);
    if (!grown.slots) {
        return FAIL_MEMORY();
    }
    for (size_t at = 0; at < set->capacity; at++) {
        if (set->slots[at].value != 0) {
            place(&grown, set->slots[at]);
        }
    }
    free(set->slots);
    *set = grown;
    return COFFER_OK;
}

coffer_status intern_add(intern_set *set, uint32_t hash, uint32_t value)
{
    if (4 * set->count >= 3 * set->capacity) {
        TRY(grow(set));
    }
    place(set, (intern_slot){hash, value});
    return COFFER_OK;
}

void intern_free(intern_set *set)
{
    free(set->slots);
    *set = (intern_set){0};
}
