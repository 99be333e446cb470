/*
 * The directories that a scan meets, and which of them are in place: the very directory that an
 * earlier scan of the same era listed at that path. A file in such a one is unchanged if its ctime
 * is before that scan. spec/changes.md gives the reasons.
 *
 * Invariants:
 * 1. A place comes after its parent. Its number is its index plus 1.
 * 2. `all` belongs to the walk until that has ended, and the rest to the committing thread.
 */
#ifndef COFFER_TREE_FS_CHANGES_PLACES_H
#define COFFER_TREE_FS_CHANGES_PLACES_H

#include "base/hash_table.h"
#include "tree/fs/changes/stat_cache.h"

#define NO_PLACE 0

typedef struct {
    uint64_t path; /* its hash */
    int64_t ctime;
    int64_t birth;
    uint32_t stamp;    /* of its path and identity; 0 where ctimes alone prove nothing */
    uint32_t parent;   /* its number, or NO_PLACE */
    uint32_t depth;    /* below the nearest directory that is an input or is grafted */
    uint16_t covering; /* a bit for each earlier record that covers it */
    uint16_t in_place; /* the same for those that had it here, from places_prove() on */
    bool is_grafted;   /* a mount or a symlink leads to it, and not its parent's entry */
    bool is_listed;
    bool is_in_base;
} place;

_Static_assert(SCAN_RECORDS_MAX <= 16, "a place has a bit for each record");

/* All zero is no places. */
typedef struct {
    ARRAY_OF(place) all;
    pair_map missed; /* the hashes of paths whose entries may not come from their place */
    stamp_list gaps; /* the same as a record has them, and one more than it can hold at most */
} place_list;

/* Notes that the archive may have something at or below this path that no place accounts for. */
coffer_status places_miss(place_list *places, uint64_t path);

/*
 * Sets bit `number` of `in_place` where it holds for that record. `start` is when this scan began.
 * Fails with MEMORY.
 */
coffer_status places_prove(place_list *places, const scan_record *record, size_t number,
                           int64_t start);

/*
 * Gives a record its gaps, landmarks and directories, in about `size` bytes. It takes the record's
 * era away if no later scan could use them. Fails with MEMORY.
 */
coffer_status places_record(place_list *places, scan_record *record, size_t size);

void places_free(place_list *places);

#endif
