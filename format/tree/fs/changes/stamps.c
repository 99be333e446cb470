#include "tree/fs/changes/stamps.h"

#include "base/error.h"

/* Costs are in KiB. Opening a file counts as much as reading this. */
#define OPENING_COST 16

/* New files are the likeliest to change, so a group costs at most so many times all newer ones. */
#define GROUP_GROWTH 3

/* A group can lose one stamp fewer than it has sums. */
#define SUMS_MIN 4

/* A summary of few groups shares out so many sums. */
#define SUMS_SHARED STAMP_SUMS_MAX

/* About what a group's ctime and count take in the stat cache. */
#define GROUP_HEAD_SIZE 7

static uint32_t add(uint32_t a, uint32_t b)
{
    const uint64_t sum = (uint64_t)a + b;
    return (uint32_t)(sum >= STAMP_MODULUS ? sum - STAMP_MODULUS : sum);
}

static uint32_t subtract(uint32_t a, uint32_t b)
{
    return add(a, STAMP_MODULUS - b);
}

static uint32_t multiply(uint32_t a, uint32_t b)
{
    return (uint32_t)((uint64_t)a * b % STAMP_MODULUS);
}

static uint32_t *sums_of(const stamp_summary *summary, size_t group)
{
    return summary->sums.items + group * summary->sum_count;
}

/* Adds `factor` times each power of the stamp to the sum of that power. */
static void add_powers(stamp_summary *summary, size_t group, uint32_t stamp, uint32_t factor)
{
    uint32_t *sums = sums_of(summary, group);
    for (uint32_t i = 0; i < summary->sum_count; i++) {
        factor = multiply(factor, stamp);
        sums[i] = add(sums[i], factor);
    }
}

uint32_t stamp_cost(uint64_t file_size)
{
    return (uint32_t)min64(file_size / KIB + OPENING_COST, UINT32_MAX);
}

static int compare_newest_first(const void *a, const void *b)
{
    const stamped_file *first = a;
    const stamped_file *second = b;
    return (first->ctime < second->ctime) - (first->ctime > second->ctime);
}

/* Cuts sorted files into groups of about equal cost. Files of one ctime stay together. */
static coffer_status make_groups(stamp_summary *summary, const stamped_file *files, size_t count,
                                 size_t group_goal)
{
    uint64_t total = 0;
    for (size_t i = 0; i < count; i++) {
        total += files[i].cost;
    }
    uint64_t spent = 0;
    uint64_t limit = 0; /* of `spent`, for the latest group */
    for (size_t i = 0; i < count; spent += files[i++].cost) {
        if (i == 0 || (spent + files[i].cost > limit && files[i].ctime != files[i - 1].ctime)) {
            if (!ARRAY_PUSH(summary->groups, (stamp_group){.ctime = files[i].ctime})) {
                return FAIL_MEMORY();
            }
            const uint64_t share =
                min64(total / group_goal, GROUP_GROWTH * min64(spent, total / 4));
            const bool is_small = CROSSES(SCAN_GROUP_COST_MIN, share < SCAN_GROUP_COST_MIN);
            limit = spent + (is_small ? SCAN_GROUP_COST_MIN : share);
        }
        summary->groups.items[summary->groups.count - 1].count++;
    }
    return COFFER_OK;
}

static size_t group_size(uint32_t sum_count)
{
    return GROUP_HEAD_SIZE + sum_count * sizeof(uint32_t);
}

size_t stamps_size(const stamp_summary *summary)
{
    return summary->groups.count * group_size(summary->sum_count);
}

/* More sums than a group has stamps would say nothing new. */
static uint32_t choose_sum_count(const stamp_summary *summary, uint32_t sum_goal)
{
    const size_t share = SUMS_SHARED / max_size(summary->groups.count, 1);
    uint64_t largest = 0;
    for (size_t i = 0; i < summary->groups.count; i++) {
        largest = max64(largest, (uint64_t)summary->groups.items[i].count);
    }
    return (uint32_t)min64(largest, max64(share, sum_goal));
}

coffer_status stamps_summarize(stamp_summary *summary, stamped_file *files, size_t count,
                               size_t size, uint32_t sum_goal)
{
    if (count == 0) {
        return COFFER_OK;
    }
    qsort(files, count, sizeof *files, compare_newest_first);
    TRY(make_groups(summary, files, count, max_size(size / group_size(sum_goal), 1)));
    summary->sum_count = choose_sum_count(summary, sum_goal);
    for (size_t i = 0; i < summary->groups.count * summary->sum_count; i++) {
        if (!ARRAY_PUSH(summary->sums, 0)) {
            return FAIL_MEMORY();
        }
    }
    for (size_t group = 0; group < summary->groups.count; group++) {
        for (int64_t i = 0; i < summary->groups.items[group].count; i++) {
            add_powers(summary, group, files++->stamp, 1);
        }
    }
    return COFFER_OK;
}

coffer_status stamps_copy(stamp_summary *copy, const stamp_summary *summary)
{
    bool has_memory = true;
    copy->sum_count = summary->sum_count;
    for (size_t i = 0; i < summary->groups.count && has_memory; i++) {
        has_memory = ARRAY_PUSH(copy->groups, summary->groups.items[i]);
    }
    for (size_t i = 0; i < summary->sums.count && has_memory; i++) {
        has_memory = ARRAY_PUSH(copy->sums, summary->sums.items[i]);
    }
    return has_memory ? COFFER_OK : FAIL_MEMORY();
}

bool stamps_can_coarsen(const stamp_summary *summary)
{
    return summary->groups.count > 1 ||
           (summary->groups.count == 1 && summary->sum_count >= 2 * SUMS_MIN);
}

void stamps_coarsen(stamp_summary *summary)
{
    if (summary->groups.count == 1) {
        summary->sum_count /= 2;
        summary->sums.count = summary->sum_count;
        return;
    }
    stamp_group *groups = summary->groups.items;
    for (size_t from = 0; from < summary->groups.count; from++) {
        const size_t to = from / 2;
        const bool joins = from % 2 == 1;
        if (joins) {
            groups[to].count += groups[from].count;
        } else {
            groups[to] = groups[from];
        }
        uint32_t *sums = sums_of(summary, to);
        for (uint32_t i = 0; i < summary->sum_count; i++) {
            sums[i] = add(joins ? sums[i] : 0, sums_of(summary, from)[i]);
        }
    }
    summary->groups.count = (summary->groups.count + 1) / 2;
    summary->sums.count = summary->groups.count * summary->sum_count;
}

/* Each file of an update is looked up, so the loop has no branch to mispredict. */
size_t stamps_find_group(const stamp_summary *summary, int64_t ctime)
{
    const stamp_group *groups = summary->groups.items;
    if (summary->groups.count == 0 || groups[0].ctime < ctime) {
        return NO_GROUP;
    }
    size_t found = 0; /* its ctime is not before this one */
    for (size_t span = summary->groups.count; span > 1; span -= span / 2) {
        found += groups[found + span / 2].ctime >= ctime ? span / 2 : 0;
    }
    return found;
}

void stamps_subtract(stamp_summary *summary, size_t group, uint32_t stamp)
{
    summary->groups.items[group].count--;
    add_powers(summary, group, stamp, STAMP_MODULUS - 1);
}

/*
 * If only members were subtracted, the sums are those of the n stamps that remain, whose elementary
 * symmetric polynomial of degree n + 1 is zero. Newton's identities give that from the sums. Here
 * each polynomial is multiplied by the factorial of its degree, which spares the divisions.
 */
static group_verdict judge_group(const stamp_summary *summary, size_t group)
{
    const int64_t remaining = summary->groups.items[group].count;
    if (remaining < 0 || remaining >= summary->sum_count) {
        return remaining < 0 ? GROUP_REFUTED : GROUP_UNDECIDED;
    }
    const uint32_t *sums = sums_of(summary, group);
    uint32_t symmetric[STAMP_SUMS_MAX + 1] = {1};
    for (uint32_t degree = 1; degree <= remaining + 1; degree++) {
        uint32_t factor = 1;
        for (uint32_t power = 1; power <= degree; power++) {
            const uint32_t term = multiply(symmetric[degree - power], sums[power - 1]);
            symmetric[degree] = add(symmetric[degree], multiply(factor, term));
            factor = multiply(factor, subtract(power, degree));
        }
    }
    return symmetric[remaining + 1] == 0 ? GROUP_PROVEN : GROUP_REFUTED;
}

void stamps_judge(stamp_summary *summary)
{
    for (size_t group = 0; group < summary->groups.count; group++) {
        summary->groups.items[group].verdict = judge_group(summary, group);
    }
}

void stamps_free(stamp_summary *summary)
{
    free(summary->groups.items);
    free(summary->sums.items);
    *summary = (stamp_summary){0};
}
