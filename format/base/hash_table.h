/*
 * The hash table, with open addressing and linear probing. It holds nonzero numbers that stand for
 * things which their owner stores and compares itself, usually an array index plus one. A pair_map
 * is the ready-made case in which the keys are two numbers.
 */
#ifndef COFFER_BASE_HASH_TABLE_H
#define COFFER_BASE_HASH_TABLE_H

#include "base/buffer.h"

typedef struct {
    uint32_t hash;
    uint32_t value; /* 0 in a free slot */
} hash_slot;

/* All zero is an empty table. */
typedef struct {
    hash_slot *slots;
    size_t capacity; /* a power of two */
    size_t count;
} hash_table;

/* Whether the thing that `value` stands for has this key. */
typedef bool (*hash_match_fn)(const void *key, uint32_t value);

/* For tables in memory only: the result may differ between machines. */
uint32_t hash_bytes(uint32_t seed, const void *data, size_t size);

/* The value that matches the key, or 0. */
uint32_t hash_table_find(const hash_table *table, uint32_t hash, hash_match_fn matches,
                         const void *key);
coffer_status hash_table_add(hash_table *table, uint32_t hash, uint32_t value);
void hash_table_free(hash_table *table);

/* Two numbers, such as a device and an inode. */
typedef struct {
    uint64_t high;
    uint64_t low;
} pair_key;

typedef struct {
    pair_key key;
    uint64_t value;
} pair_item;

/* All zero is an empty map. */
typedef struct {
    ARRAY_OF(pair_item) pairs; /* in the order in which they were added */
    hash_table numbers;        /* of the pairs, from 1 */
} pair_map;

bool pair_map_get(const pair_map *map, pair_key key, uint64_t *value);

/* Adds or replaces. Fails with MEMORY. */
coffer_status pair_map_put(pair_map *map, pair_key key, uint64_t value);
void pair_map_free(pair_map *map);

#endif
