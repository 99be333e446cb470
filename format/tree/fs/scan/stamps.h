/*
 * A summary of a set of stamps, far smaller than the set. A stamp is a hash of one state of one
 * file. Given some stamps, the summary can prove that all of them are in the set, provided that
 * few of the set's are absent. spec/changes.md has the arithmetic.
 *
 * Invariants: the groups are in falling order of ctime, and each has `sum_count` sums. A summary
 * that has groups has from 1 to STAMP_SUMS_MAX sums a group.
 */
#ifndef COFFER_TREE_FS_SCAN_STAMPS_H
#define COFFER_TREE_FS_SCAN_STAMPS_H

#include "base/buffer.h"

/* Stamps and their sums are numbers below this prime. No stamp is zero. */
#define STAMP_MODULUS UINT32_C(4294967291)
#define STAMP_SUMS_MAX 48

#define NO_GROUP SIZE_MAX

typedef struct {
    int64_t ctime; /* in nanoseconds */
    uint32_t stamp;
    uint32_t cost; /* of reading the file, from stamp_cost() */
} stamped_file;

/* The files whose ctime is at most this one, and after the next group's. */
typedef struct {
    int64_t ctime;
    int64_t count;
} stamp_group;

/* All zero is the summary of no stamps. */
typedef struct {
    ARRAY_OF(stamp_group) groups;
    ARRAY_OF(uint32_t) sums; /* for each group, those of its stamps, of their squares, and so on */
    uint32_t sum_count;
} stamp_summary;

uint32_t stamp_cost(uint64_t file_size);

/* Fills an empty summary with about `group_goal` groups or fewer. It sorts the files. */
coffer_status stamps_summarize(stamp_summary *summary, stamped_file *files, size_t count,
                               size_t group_goal);

/* Fills an empty summary. Fails with MEMORY. */
coffer_status stamps_copy(stamp_summary *copy, const stamp_summary *summary);

/* Joins the groups in pairs, which halves the summary's size. */
void stamps_coarsen(stamp_summary *summary);

/* The group that a file with this ctime would be in, or NO_GROUP. */
size_t stamps_find_group(const stamp_summary *summary, int64_t ctime);

void stamps_subtract(stamp_summary *summary, size_t group, uint32_t stamp);

/* Whether every stamp that was subtracted from the group is proven to have been in it. */
bool stamps_were_members(const stamp_summary *summary, size_t group);

void stamps_free(stamp_summary *summary);

#endif
