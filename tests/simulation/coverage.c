#include "coverage.h"

#include <stdio.h>
#include <string.h>

#include "base/thresholds.h"

#define SEEDS_MAX 1500

/* A side that fewer seeds have reached is named, since a change to the steps may lose it. */
#define SELDOM_COUNT 3

static const char *const names[THRESHOLD_COUNT] = {THRESHOLD_NAMES};
static int reaching_seeds[THRESHOLD_COUNT][2];
static int seed_count;

static bool begins_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

static coverage_scope scope_of(int id)
{
    return begins_with(names[id], "SCAN_") || begins_with(names[id], "STAT_CACHE_")
               ? COVERAGE_OF_SCAN
               : COVERAGE_OF_ARCHIVE;
}

bool coverage_wants_more(coverage_scope scope)
{
    bool is_complete = true;
    for (int id = 0; id < THRESHOLD_COUNT; id++) {
        for (int side = 0; side < 2; side++) {
            reaching_seeds[id][side] += atomic_exchange(&threshold_sides[id][side], false);
            is_complete &= reaching_seeds[id][side] > 0 || scope_of(id) != scope;
        }
    }
    return ++seed_count < SEEDS_MAX && !is_complete;
}

bool coverage_report(coverage_scope scope)
{
    int side_count = 0;
    int reached_count = 0;
    for (int id = 0; id < THRESHOLD_COUNT; id++) {
        for (int side = 0; side < 2 && scope_of(id) == scope; side++) {
            side_count++;
            reached_count += reaching_seeds[id][side] > 0;
            if (reaching_seeds[id][side] < SELDOM_COUNT) {
                printf("the test of %s was %s in %d of %d seeds\n", names[id],
                       side ? "true" : "false", reaching_seeds[id][side], seed_count);
            }
        }
    }
    printf("%d of the %d sides of %d thresholds were reached\n", reached_count, side_count,
           side_count / 2);
    return reached_count == side_count;
}
