#include "system/array.h"

#include "cli/report.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#define FIRST_CAPACITY 16

void *array_extend(array *list, size_t count, size_t item_size)
{
    if (list->items == NULL || count > list->capacity - list->count) {
        const size_t capacity = MAX(MAX(2 * list->capacity, FIRST_CAPACITY), list->count + count);
        void *items = capacity <= SIZE_MAX / 2 / item_size
                          ? realloc(list->items, capacity * item_size)
                          : NULL;
        if (items == NULL) {
            report_no_memory();
            return NULL;
        }
        list->items = items;
        list->capacity = capacity;
    }
    list->count += count;
    return (char *)list->items + (list->count - count) * item_size;
}

bool array_append(array *list, const void *items, size_t count, size_t item_size)
{
    void *added = array_extend(list, count, item_size);
    if (added != NULL) {
        memcpy(added, items, count * item_size);
    }
    return added != NULL;
}

void array_sort(array *list, size_t item_size, int (*compare)(const void *, const void *))
{
    if (list->count > 1) {
        qsort(list->items, list->count, item_size, compare);
    }
}

void array_free(array *list)
{
    free(list->items);
    *list = (array){0};
}
