/* Finds a generation's parity groups from its trailer, without looking into any block. */
#ifndef COFFER_STORE_GROUPS_H
#define COFFER_STORE_GROUPS_H

#include "store/source.h"

typedef ARRAY_OF(parity_group) group_list;

/*
 * Replaces the list's items with the groups, the last first. Gives DAMAGED if a parity record is
 * lost whole, and the list then has all the others.
 */
coffer_status groups_list(source *input, const trailer *end, group_list *groups);

/* Whether the listed groups reach back to the generation's start, so that they cover its blocks. */
static inline bool groups_cover_all(const group_list *groups, const trailer *end)
{
    return groups->count > 0 && groups->items[groups->count - 1].start == end->start;
}

#endif
