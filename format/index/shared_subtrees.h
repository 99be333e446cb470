/*
 * Tells from the pages that two generations share which directories hold the same in both, at a
 * cost that follows the pages which they do not share.
 *
 * A shared leaf has the same records in both, but its ids and those of its parents may be shifted.
 * A directory holds the same if all below it lies in shared leaves, and each of those is shifted
 * along with its parents. That rests on breadth-first numbering, in which parents' ids only rise.
 */
#ifndef COFFER_INDEX_SHARED_SUBTREES_H
#define COFFER_INDEX_SHARED_SUBTREES_H

#include "base/buffer.h"

/* Ids of the newer generation. */
typedef struct {
    coffer_id first;
    coffer_id end;
    /* Where they are in shared pages: what gives their older ids, and their parents', modulo 2^64.
     */
    uint64_t shift;
    uint64_t parent_shift;
} id_range;

/* They are sorted, and do not overlap. */
typedef ARRAY_OF(id_range) id_ranges;

/* All zero knows of nothing that is shared. */
typedef struct {
    id_ranges shared;
    id_ranges touched; /* among these is every directory below which something may differ */
} shared_subtrees;

/*
 * Finds nothing if the two are not of one open archive, or if it meets damage. Fails with MEMORY.
 * The caller frees it in any case.
 */
coffer_status shared_subtrees_find(shared_subtrees *found, coffer_archive *older,
                                   coffer_archive *newer);

/*
 * Whether the two are directories with children, and all below them is sure to be the same, hard
 * links included.
 */
bool shared_subtrees_has(const shared_subtrees *found, const coffer_entry *old,
                         const coffer_entry *new);
void shared_subtrees_free(shared_subtrees *found);

#endif
