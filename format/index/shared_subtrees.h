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
    /* For shared ids: what to add, modulo 2^64, for their older ids and those of their parents. */
    uint64_t shift;
    uint64_t parent_shift;
} id_range;

/* They are sorted, and do not overlap. */
typedef ARRAY_OF(id_range) id_ranges;

/* All zero knows of nothing that is shared. */
typedef struct {
    id_ranges shared;
    id_ranges shared_in_older; /* the same by their older ids, with the shifts that lead back */
    /* Among these are all hard links, and each directory below which something may differ. */
    id_ranges touched;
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

/* The children that the directory at one path has in each generation. */
typedef struct {
    coffer_id old_first;
    uint64_t old_count;
    coffer_id new_first;
    uint64_t new_count;
} directory_pair;

/*
 * Whether an entry of the newer or of the older generation is a child of both directories, and sure
 * to be the same with all below it. The two calls agree on such twins.
 */
bool shared_subtrees_has_new(const shared_subtrees *found, const directory_pair *parents,
                             coffer_id id);
bool shared_subtrees_has_old(const shared_subtrees *found, const directory_pair *parents,
                             coffer_id id);
void shared_subtrees_free(shared_subtrees *found);

#endif
