#include "links.h"

#include <stdlib.h>
#include <string.h>

static bool grow(link_record **records, size_t capacity)
{
    link_record *grown = realloc(*records, capacity * sizeof *grown);
    *records = grown ? grown : *records;
    return grown != NULL;
}

bool links_add(link_table *table, const char *name, uint64_t generation)
{
    if (table->count == table->capacity) {
        const size_t capacity = 2 * table->capacity + 8;
        if (!grow(&table->all, capacity) || !grow(&table->shown, capacity)) {
            return false;
        }
        table->capacity = capacity;
    }
    const link_record added = {strdup(name), generation, table->count + 1};
    if (added.name) {
        table->all[table->count++] = table->shown[table->shown_count++] = added;
    }
    return added.name != NULL;
}

/* "latest" is listed before the labels. */
static int compare_names(const void *a, const void *b)
{
    const char *first = ((const link_record *)a)->name;
    const char *second = ((const link_record *)b)->name;
    const int rank = (strcmp(second, LINKS_LATEST) == 0) - (strcmp(first, LINKS_LATEST) == 0);
    return rank != 0 ? rank : strcmp(first, second);
}

static int compare_newest_first(const void *a, const void *b)
{
    const coffer_id first = ((const link_record *)a)->id;
    const coffer_id second = ((const link_record *)b)->id;
    const int order = compare_names(a, b);
    return order != 0 ? order : (first < second) - (first > second);
}

void links_settle(link_table *table)
{
    if (table->shown_count == 0) {
        return;
    }
    qsort(table->shown, table->shown_count, sizeof *table->shown, compare_newest_first);
    size_t kept = 1;
    for (size_t i = 1; i < table->shown_count; i++) {
        if (compare_names(&table->shown[kept - 1], &table->shown[i]) != 0) {
            table->shown[kept++] = table->shown[i];
        }
    }
    table->shown_count = kept;
}

coffer_id links_find(const link_table *table, const char *name)
{
    const link_record wanted = {.name = (char *)name};
    const link_record *found =
        table->shown_count > 0
            ? bsearch(&wanted, table->shown, table->shown_count, sizeof wanted, compare_names)
            : NULL;
    return found ? found->id : 0;
}

void links_free(link_table *table)
{
    for (size_t i = 0; i < table->count; i++) {
        free(table->all[i].name);
    }
    free(table->all);
    free(table->shown);
}
