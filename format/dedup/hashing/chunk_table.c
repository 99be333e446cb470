#include "dedup/hashing/chunk_table.h"

#include <stdlib.h>

#include "base/bytes.h"
#include "base/error.h"
#include "base/thresholds.h"

#define FIRST_CAPACITY 1024

struct chunk_slot {
    uint8_t digest[CHUNK_DIGEST_SIZE];
    uint64_t position;
    uint32_t next; /* in the chain, plus one */
};

static uint32_t *bucket_of(const chunk_table *table, const uint8_t *digest)
{
    return &table->buckets[load32(digest) & (table->capacity - 1)];
}

static chunk_slot *find_slot(const chunk_table *table, const uint8_t *digest)
{
    for (uint32_t link = table->capacity ? *bucket_of(table, digest) : 0; link != 0;) {
        chunk_slot *slot = &table->slots[link - 1];
        if (memcmp(slot->digest, digest, CHUNK_DIGEST_SIZE) == 0) {
            return slot;
        }
        link = slot->next;
    }
    return NULL;
}

uint64_t chunk_table_find(const chunk_table *table, const uint8_t *digest)
{
    const chunk_slot *slot = find_slot(table, digest);
    return slot ? slot->position : CHUNK_UNKNOWN;
}

void chunk_table_prefetch(const chunk_table *table, const uint8_t *digest)
{
    if (table->capacity > 0) {
        __builtin_prefetch(bucket_of(table, digest));
    }
}

static void link_slot(chunk_table *table, size_t index)
{
    uint32_t *bucket = bucket_of(table, table->slots[index].digest);
    table->slots[index].next = *bucket;
    *bucket = (uint32_t)index + 1;
}

static void unlink_slot(chunk_table *table, size_t index)
{
    uint32_t *link = bucket_of(table, table->slots[index].digest);
    while (*link != index + 1) {
        link = &table->slots[*link - 1].next;
    }
    *link = table->slots[index].next;
}

static coffer_status grow(chunk_table *table)
{
    const size_t capacity = min_size(max_size(2 * table->capacity, FIRST_CAPACITY), table->limit);
    chunk_slot *slots = realloc(table->slots, capacity * sizeof *slots);
    if (!slots) {
        return FAIL_MEMORY();
    }
    table->slots = slots;
    uint32_t *buckets = calloc(capacity, sizeof *buckets);
    if (!buckets) {
        return FAIL_MEMORY();
    }
    free(table->buckets);
    table->buckets = buckets;
    table->capacity = capacity;
    for (size_t index = 0; index < table->added; index++) {
        link_slot(table, index);
    }
    return COFFER_OK;
}

coffer_status chunk_table_put(chunk_table *table, const uint8_t *digest, uint64_t position)
{
    chunk_slot *known = find_slot(table, digest);
    if (known) {
        known->position = position;
        return COFFER_OK;
    }
    if (table->added == table->capacity && table->capacity < table->limit) {
        TRY(grow(table));
    }
    const size_t index = (size_t)(table->added & (table->capacity - 1));
    if (CROSSES(CHUNK_TABLE_MAX, table->added++ >= table->capacity)) {
        unlink_slot(table, index);
    }
    memcpy(table->slots[index].digest, digest, CHUNK_DIGEST_SIZE);
    table->slots[index].position = position;
    link_slot(table, index);
    return COFFER_OK;
}

void chunk_table_free(chunk_table *table)
{
    free(table->slots);
    free(table->buckets);
}
