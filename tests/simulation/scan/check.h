/* Compares an archive's newest generation with the model. */
#ifndef COFFER_TESTS_SIMULATION_SCAN_CHECK_H
#define COFFER_TESTS_SIMULATION_SCAN_CHECK_H

#include "world.h"

/* What one place may hold. The two differ if the file changed during the scan. */
typedef struct {
    inode before; /* with no links if the place is free */
    inode after;
} expectation;

typedef struct {
    expectation places[ROWS][COLUMNS_MAX];
} expected_tree;

/*
 * NULL if the archive is as expected, and else what is wrong, in a static buffer. Hard links are
 * compared only if `is_one_scan` says that a single scan, with no race, stored all places.
 */
const char *check_archive(const char *path, const expected_tree *expected, size_t columns,
                          bool is_one_scan);

#endif
