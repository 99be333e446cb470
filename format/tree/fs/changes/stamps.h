/*
 * A summary of a set of stamps, far smaller than the set. A stamp is a hash of one state of one
 * file. Given some stamps, the summary can prove that all of them are in the set, provided that
 * few of the set's are absent. spec/changes.md has the arithmetic.
 *
 * Invariants: the groups are in falling order of ctime, and each has `sum_count` sums. A summary
 * that has groups has from 1 to STAMP_SUMS_MAX sums a group.
 */
#ifndef COFFER_TREE_FS_CHANGES_STAMPS_H
#define COFFER_TREE_FS_CHANGES_STAMPS_H

#include "base/buffer.h"
#include "base/thresholds.h"

/* Stamps and their sums are numbers below this prime. No stamp is zero. */
#define STAMP_MODULUS UINT32_C(4294967291)
#define STAMP_SUMS_MAX 48

#define NO_GROUP SIZE_MAX

typedef struct {
    int64_t ctime; /* in nanoseconds */
    uint32_t stamp;
    uint32_t cost; /* of reading the file, from stamp_cost() */
} stamped_file;

/* What the sums say of the stamps that were subtracted from a group. */
typedef enum {
    GROUP_UNDECIDED, /* too many of its own are left */
    GROUP_PROVEN,    /* all were in it */
    GROUP_REFUTED    /* one at least was not */
} group_verdict;

/* The files whose ctime is at most this one, and after the next group's. */
typedef struct {
    int64_t ctime;
    int64_t count;
    group_verdict verdict; /* from stamps_judge() */
} stamp_group;

/* All zero is the summary of no stamps. */
typedef struct {
    ARRAY_OF(stamp_group) groups;
    ARRAY_OF(uint32_t) sums; /* for each group, those of its stamps, of their squares, and so on */
    uint32_t sum_count;
} stamp_summary;

static inline uint32_t stamp_of_hash(uint64_t hash)
{
    return (uint32_t)(hash % (STAMP_MODULUS - 1)) + 1;
}

uint32_t stamp_cost(uint64_t file_size);

/*
 * Fills an empty summary that takes about `size` bytes or fewer. Its groups have `sum_goal` sums,
 * or more if they are few. It sorts the files.
 */
coffer_status stamps_summarize(stamp_summary *summary, stamped_file *files, size_t count,
                               size_t size, uint32_t sum_goal);

/* About the bytes that it takes in the stat cache. */
size_t stamps_size(const stamp_summary *summary);

/* Fills an empty summary. Fails with MEMORY. */
coffer_status stamps_copy(stamp_summary *copy, const stamp_summary *summary);

/* Whether stamps_coarsen() would make it smaller. */
bool stamps_can_coarsen(const stamp_summary *summary);

/* Joins the groups in pairs, or drops half the sums of a lone one. */
void stamps_coarsen(stamp_summary *summary);

/* The group that a file with this ctime would be in, or NO_GROUP. */
size_t stamps_find_group(const stamp_summary *summary, int64_t ctime);

void stamps_subtract(stamp_summary *summary, size_t group, uint32_t stamp);

/* Gives each group its verdict. */
void stamps_judge(stamp_summary *summary);

void stamps_free(stamp_summary *summary);

#endif
