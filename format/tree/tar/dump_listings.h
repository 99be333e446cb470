/*
 * The listings in an incremental dump of GNU tar. Each directory comes with all its names, but only
 * the files that have changed are members. A listing is a run of texts, each with a terminator and
 * a letter in front:
 *
 *   Y, D   a file or directory that the dump holds
 *   N      a name that it does not hold, since that is unchanged or was excluded
 *   R, T   the old and the new path of a renamed directory; an empty one is a temporary name
 *
 * Members come after their listing, so the listings are held until the input has ended.
 */
#ifndef COFFER_TREE_TAR_DUMP_LISTINGS_H
#define COFFER_TREE_TAR_DUMP_LISTINGS_H

#include "tree/import/importer.h"

/* The most that all listings of an input may hold together. */
#define DUMP_LISTINGS_SIZE_MAX (1024 * MIB)

/* Both are offsets in `rename_paths`. */
typedef struct {
    size_t from;
    size_t to;
} dump_rename;

/* All zero is empty. */
typedef struct {
    /* For each directory its path, then its Y, D and N texts, and then an empty text. */
    buffer names;
    buffer rename_paths; /* They are normalized, and each has a terminator. */
    ARRAY_OF(dump_rename) renames;
} dump_listings;

coffer_status dump_listings_fail_limit(void);

/* Takes a directory's listing, which has a zero byte after its `size` bytes. */
coffer_status dump_listings_add(dump_listings *listings, const char *directory, const char *text,
                                size_t size);

/* After the last member: lets each listed name that is no member keep its earlier version. */
coffer_status dump_listings_settle(const dump_listings *listings, importer *import);

void dump_listings_free(dump_listings *listings);

#endif
