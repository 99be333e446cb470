/*
 * Scan marks: what the latest scans of the file system leave behind, so that an update can tell
 * which files have not changed since. changes.h says how they are used. Marks are only a cache:
 * without them, every file is read and compared.
 */
#ifndef COFFER_TREE_FS_SCAN_MARKS_H
#define COFFER_TREE_FS_SCAN_MARKS_H

#include "base/buffer.h"

#define SCAN_RECORDS_MAX 16

/* A path that a scan read, with all below it. */
typedef struct {
    uint64_t path;   /* from marks_hash_path() */
    uint32_t source; /* a hash of the identity of the directory in which the path started */
} covered_path;

/* Which directory was at a path. */
typedef struct {
    uint32_t key;      /* a hash of the path and of where it started */
    uint32_t identity; /* a hash of the device, the inode and the birth time */
    uint32_t priority; /* not stored: the highest are kept when there is no room for all */
} directory_mark;

#define PRIORITY_PINNED UINT32_MAX /* the mark is never dropped */

/* One scan. */
typedef struct {
    int64_t time;     /* when it began, in nanoseconds; 0 if nothing that it covers is trusted */
    uint32_t options; /* those that decide what is read of a file, one a bit */
    ARRAY_OF(covered_path) covered;
    ARRAY_OF(uint64_t) exceptions; /* paths that it could not read, as hashes */
    ARRAY_OF(directory_mark) directories;
} scan_record;

/* All zero is no marks. */
typedef struct {
    scan_record records[SCAN_RECORDS_MAX]; /* the newest first */
    size_t count;
} scan_marks;

#define MARKS_ROOT_HASH UINT64_C(0xCBF29CE484222325)

/* The hash of a normalized path, below the directory with the hash `parent`. It is stored. */
uint64_t marks_hash_path(uint64_t parent, const char *path);

/* Folds a number into a hash. The results are stored, and so the same on every machine. */
uint64_t marks_mix(uint64_t hash, uint64_t value);

/* Reads marks from untrusted bytes. Malformed or unknown ones give none. Fails with MEMORY. */
coffer_status marks_parse(scan_marks *marks, const buffer *bytes);

/* Takes over a record as the newest, and drops those that it supersedes. */
void marks_add(scan_marks *marks, scan_record *newest);

/* Replaces the content of `bytes`. Fails with MEMORY. */
coffer_status marks_write(const scan_marks *marks, buffer *bytes);

void scan_record_free(scan_record *record);
void marks_free(scan_marks *marks);

#endif
