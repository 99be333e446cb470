/* Counts the seeds in which the library has been on each side of each of its thresholds. */
#ifndef COFFER_TESTS_SIMULATION_COVERAGE_H
#define COFFER_TESTS_SIMULATION_COVERAGE_H

#include <stdbool.h>

/* The thresholds of change detection have a simulation of their own. */
typedef enum {
    COVERAGE_OF_ARCHIVE,
    COVERAGE_OF_SCAN
} coverage_scope;

/*
 * Call it after each seed. True while a side has not been reached, up to a limit. The limit is a
 * number of seeds, so a slow machine comes to the same verdict as a fast one.
 */
bool coverage_wants_more(coverage_scope scope);

/* Prints the sides that were never reached, and those that were seldom. False if one never was. */
bool coverage_report(coverage_scope scope);

#endif
