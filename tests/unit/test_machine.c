/* The limits of a cgroup, read from a pretended /sys/fs/cgroup. */
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/machine.h"
#include "support/unit.h"

static void put(const char *directory, const char *name, const char *text)
{
    char path[200];
    mkdir(directory, 0700);
    snprintf(path, sizeof path, "%s/%s", directory, name);
    FILE *file = fopen(path, "w");
    assert_non_null(file);
    fputs(text, file);
    assert_int_equal(fclose(file), 0);
}

static void assert_limits(const char *membership, const char *root, uint64_t cpus, uint64_t memory)
{
    put(".", "membership", membership);
    const machine_limits limits = cgroup_limits("membership", root);
    assert_int_equal(limits.cpus, cpus);
    assert_int_equal(limits.memory, memory);
}

TEST(version_2_takes_the_tightest_limit_of_the_group_and_its_ancestors)
{
    put("v2", "memory.max", "max\n");
    put("v2/a", "memory.max", "500000000\n");
    put("v2/a", "cpu.max", "max 100000\n");
    put("v2/a/b", "memory.max", "900000000\n");
    put("v2/a/b", "cpu.max", "250000 100000\n");
    assert_limits("0::/a/b\n", "v2", 3, 500000000);
    assert_limits("0::/a\n", "v2", UINT64_MAX, 500000000);
    assert_limits("0::/\n", "v2", UINT64_MAX, UINT64_MAX);
    assert_limits("0::/a path outside the container\n", "v2/a/b", 3, 900000000);
}

TEST(version_1_has_a_hierarchy_for_each_controller)
{
    put("v1", "unused", "");
    put("v1/cpu,cpuacct", "cpu.cfs_quota_us", "-1\n");
    put("v1/cpu,cpuacct", "cpu.cfs_period_us", "100000\n");
    put("v1/cpu,cpuacct/job", "cpu.cfs_quota_us", "50000\n");
    put("v1/cpu,cpuacct/job", "cpu.cfs_period_us", "100000\n");
    put("v1/memory", "memory.limit_in_bytes", "70000000\n");
    assert_limits("5:pids:/x\n4:cpu,cpuacct:/job\n3:memory:/job\n", "v1", 1, 70000000);
    assert_limits("4:cpu,cpuacct:/\n", "v1", UINT64_MAX, UINT64_MAX);
}

TEST(what_cannot_be_understood_sets_no_limit)
{
    assert_limits("nonsense\n:\n", "nowhere", UINT64_MAX, UINT64_MAX);
    assert_int_equal(cgroup_limits("missing", "nowhere").memory, UINT64_MAX);
}

static int remove_entry(const char *path, const struct stat *facts, int type, struct FTW *place)
{
    (void)facts, (void)type, (void)place;
    return remove(path);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(version_2_takes_the_tightest_limit_of_the_group_and_its_ancestors),
        cmocka_unit_test(version_1_has_a_hierarchy_for_each_controller),
        cmocka_unit_test(what_cannot_be_understood_sets_no_limit)};
    char directory[] = "/tmp/coffer-test-XXXXXX";
    if (!mkdtemp(directory) || chdir(directory) != 0) {
        return 1;
    }
    const int failures = cmocka_run_group_tests(tests, NULL, NULL);
    return nftw(directory, remove_entry, 8, FTW_DEPTH) != 0 || failures != 0;
}
