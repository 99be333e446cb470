/* A hash table from a pair of numbers, such as a device and an inode, to a number. */
#ifndef TOOL_SYSTEM_TABLE_H
#define TOOL_SYSTEM_TABLE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    uint64_t high;
    uint64_t low;
} table_key;

/* Zero is an empty table. */
typedef struct {
    struct table_slot *slots;
    size_t count;
    size_t capacity; /* a power of two */
} table;

bool table_get(const table *map, table_key key, uint64_t *value);

/* Adds or replaces. The value is below UINT64_MAX. False after reporting no memory. */
bool table_put(table *map, table_key key, uint64_t value);

void table_free(table *map);

#endif
