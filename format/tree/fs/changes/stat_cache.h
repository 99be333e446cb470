/*
 * The stat cache: what the latest scans of the file system leave behind, so that an update can tell
 * which files have not changed since. changes.h says how they are used, and spec/changes.md gives
 * its bytes. Without it, every file is read and compared.
 *
 * Invariant: a path belongs to the newest record that covers it. No other may vouch for it, since
 * the newer scan may have stored other content there.
 */
#ifndef COFFER_TREE_FS_CHANGES_STAT_CACHE_H
#define COFFER_TREE_FS_CHANGES_STAT_CACHE_H

#include "tree/fs/changes/stamps.h"

typedef ARRAY_OF(uint32_t) stamp_list;

static inline bool stamp_list_has(const stamp_list *list, uint32_t stamp)
{
    for (size_t i = 0; i < list->count; i++) {
        if (list->items[i] == stamp) {
            return true;
        }
    }
    return false;
}

/* One scan. */
typedef struct {
    uint32_t options;           /* those that decide what is read of a file, one a bit */
    ARRAY_OF(uint64_t) covered; /* the hashes of paths below which it may have stored anything */
    stamp_summary stamps;       /* of the files that the archive has just as they were then */
    stamp_list exceptions;      /* some files that it met, and that are not among those */
    stamp_list witnesses;       /* the newest file of each file system that has another clock */

    /* What lets a scan of the same era go by ctimes alone. Without an era, all is zero. */
    uint64_t era;
    int64_t horizon;      /* it accounts for each file in its directories with an earlier ctime */
    stamp_list gaps;      /* but not for what lies at or below these paths */
    stamp_list landmarks; /* the stamps of its highest directories */
    stamp_summary directories; /* of all of them, by their times of birth */
} scan_record;

/* All zero is no stat cache. */
typedef struct {
    scan_record records[SCAN_RECORDS_MAX]; /* the newest first */
    size_t count;
} stat_cache;

#define STAT_CACHE_ROOT_HASH UINT64_C(0xCBF29CE484222325)

/* The era of a scan that cannot tell whether the clock has been set. */
#define NO_ERA 0

/* The hash of a normalized path, below the directory with the hash `parent`. It is stored. */
uint64_t stat_cache_hash_path(uint64_t parent, const char *path);

/* Folds a number into a hash. The results are stored, and so the same on every machine. */
uint64_t stat_cache_mix(uint64_t hash, uint64_t value);

/* Whether the bytes start as a cache of the version that stat_cache_parse() reads. */
bool stat_cache_are_known(const buffer *bytes);

/* Reads untrusted bytes. A malformed or unknown cache counts as empty. Fails with MEMORY. */
coffer_status stat_cache_parse(stat_cache *cache, const buffer *bytes);

/* Takes over a record as the newest, and drops those that it supersedes. */
void stat_cache_add(stat_cache *cache, scan_record *newest);

/*
 * Replaces the content of `bytes`, and makes the stat cache coarser to fit the size. Records are
 * dropped only from a cache that would not fit an attribute either. Fails with MEMORY.
 */
coffer_status stat_cache_write(stat_cache *cache, size_t size_limit, buffer *bytes);

/* Whether the record covers this path itself, or the root. */
bool scan_record_covers(const scan_record *record, uint64_t path);

void scan_record_free(scan_record *record);
void stat_cache_free(stat_cache *cache);

#endif
