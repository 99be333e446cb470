/* Arrays that grow. */
#ifndef TOOL_SYSTEM_ARRAY_H
#define TOOL_SYSTEM_ARRAY_H

#include <stdbool.h>
#include <stddef.h>

/* Zero is an empty array. Items move when it grows. */
typedef struct {
    void *items;
    size_t count;
    size_t capacity;
} array;

/* Adds `count` items, not initialised, and returns the first. NULL after reporting no memory. */
void *array_extend(array *list, size_t count, size_t item_size);

/* Adds a copy of `count` items. False after reporting no memory. */
bool array_append(array *list, const void *items, size_t count, size_t item_size);

void array_sort(array *list, size_t item_size, int (*compare)(const void *, const void *));
void array_free(array *list);

#endif
