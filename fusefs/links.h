/*
 * The symlinks beside the generations: "latest", and one for each label. The caller locks.
 *
 * Invariants:
 * 1. A link never changes, because the kernel may keep its target for good. When a name moves, a
 *    new link with the next id takes the name over.
 * 2. After links_settle(), each name is shown once.
 */
#ifndef COFFERFS_LINKS_H
#define COFFERFS_LINKS_H

#include "coffer.h"

#define LINKS_LATEST "latest"

typedef struct {
    char *name;
    uint64_t generation;
    coffer_id id; /* from 1 */
} link_record;

/* All zero at first. */
typedef struct {
    link_record *all; /* by id less one; they own the names */
    size_t count;
    size_t capacity;    /* of both arrays */
    link_record *shown; /* those that have their names now, sorted by name after links_settle() */
    size_t shown_count;
} link_table;

/* False if memory ran out. Call links_settle() before the next search. */
bool links_add(link_table *table, const char *name, uint64_t generation);

/* Leaves each name to the latest link that was added with it. */
void links_settle(link_table *table);

/* The id of the link that has the name, or 0. */
coffer_id links_find(const link_table *table, const char *name);

void links_free(link_table *table);

#endif
