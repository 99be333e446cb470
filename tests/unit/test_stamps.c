/* The summary of stamps: what it proves, and how the stat cache keeps it within its size. */
#include "support/random.h"
#include "support/unit.h"
#include "tree/fs/changes/other_clocks.h"

#define FILE_COUNT 3000
#define GROUP_SIZE 23 /* with four sums */

static stamped_file files[FILE_COUNT];

static uint32_t random_stamp(uint64_t *seed)
{
    return (uint32_t)random_below(seed, STAMP_MODULUS - 1) + 1;
}

static stamp_summary summarize(uint64_t *seed, size_t count, uint64_t file_size, size_t goal)
{
    for (size_t i = 0; i < count; i++) {
        files[i].ctime = 1 + (int64_t)random_below(seed, UINT64_C(1) << 60);
        files[i].stamp = random_stamp(seed);
        files[i].cost = stamp_cost(file_size);
    }
    stamp_summary summary = {0};
    assert_ok(stamps_summarize(&summary, files, count, goal * GROUP_SIZE, 4));
    return summary;
}

static void subtract_files(stamp_summary *summary, size_t first, size_t end)
{
    for (size_t i = first; i < end; i++) {
        stamps_subtract(summary, stamps_find_group(summary, files[i].ctime), files[i].stamp);
    }
}

static group_verdict verdict_of(stamp_summary *summary, size_t group)
{
    stamps_judge(summary);
    return summary->groups.items[group].verdict;
}

TEST(members_are_proven_while_fewer_are_absent_than_there_are_sums)
{
    uint64_t seed = 1;
    for (size_t absent = 0; absent <= STAMP_SUMS_MAX; absent++) {
        stamp_summary summary = summarize(&seed, 60, 0, 1);
        assert_int_equal(summary.groups.count, 1);
        subtract_files(&summary, absent, 60);
        assert_int_equal(verdict_of(&summary, 0),
                         absent < STAMP_SUMS_MAX ? GROUP_PROVEN : GROUP_UNDECIDED);
        stamps_free(&summary);
    }
}

TEST(strangers_are_never_proven)
{
    uint64_t seed = 2;
    for (size_t absent = 0; absent <= STAMP_SUMS_MAX + 3; absent++) {
        for (size_t strangers = 1; strangers <= 3; strangers++) {
            stamp_summary summary = summarize(&seed, 60, 0, 1);
            subtract_files(&summary, absent, 60);
            for (size_t i = 0; i < strangers; i++) {
                stamps_subtract(&summary, 0, random_stamp(&seed));
            }
            assert_int_equal(verdict_of(&summary, 0),
                             absent < STAMP_SUMS_MAX + strangers ? GROUP_REFUTED : GROUP_UNDECIDED);
            stamps_free(&summary);
        }
    }
}

TEST(marks_that_are_trimmed_still_prove_their_files)
{
    uint64_t seed = 3;
    scan_record record = {.stamps = summarize(&seed, FILE_COUNT, 8 * MIB, FILE_COUNT)};
    assert_int_equal(record.stamps.groups.count, FILE_COUNT);
    stat_cache cache = {0};
    buffer bytes = {0};
    stat_cache_add(&cache, &record);
    assert_ok(stat_cache_write(&cache, SCAN_ATTRIBUTE_SIZE, &bytes));
    assert_in_range(bytes.size, SCAN_ATTRIBUTE_SIZE / 2, SCAN_ATTRIBUTE_SIZE);
    stat_cache_free(&cache);

    assert_ok(stat_cache_parse(&cache, &bytes));
    assert_int_equal(cache.count, 1);
    stamp_summary *summary = &cache.records[0].stamps;
    assert_int_equal(stamps_find_group(summary, files[0].ctime + 1), NO_GROUP);
    subtract_files(summary, 0, FILE_COUNT);
    for (size_t group = 0; group < summary->groups.count; group++) {
        assert_int_equal(verdict_of(summary, group), GROUP_PROVEN);
    }
    stat_cache_free(&cache);
    buffer_free(&bytes);
}

TEST(a_server_whose_clock_is_ahead_says_nothing_of_another)
{
    const stat_cache none = {0};
    const stamped_file ahead = {.ctime = INT64_C(2000000000000000001), .stamp = 1};
    const stamped_file behind = {.ctime = INT64_C(1000000000000000001), .stamp = 2};
    other_clocks all;
    stamp_list witnesses = {0};
    uint32_t number = 0;
    other_clocks_start(&all, &none);
    assert_ok(other_clocks_observe(&all, 1, ahead, &number));
    assert_ok(other_clocks_observe(&all, 2, behind, &number));
    assert_ok(other_clocks_finish(&all, &witnesses));
    assert_true(all.clocks.items[number].passed < behind.ctime);
    assert_int_equal(witnesses.count, 2);
    free(witnesses.items);
    other_clocks_free(&all);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(members_are_proven_while_fewer_are_absent_than_there_are_sums),
        cmocka_unit_test(strangers_are_never_proven),
        cmocka_unit_test(marks_that_are_trimmed_still_prove_their_files),
        cmocka_unit_test(a_server_whose_clock_is_ahead_says_nothing_of_another)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
