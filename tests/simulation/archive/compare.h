/* Holds an open generation to its model, through each of the ways to read. */
#ifndef COFFER_TESTS_SIMULATION_ARCHIVE_COMPARE_H
#define COFFER_TESTS_SIMULATION_ARCHIVE_COMPARE_H

#include "model.h"

/* Opens the archive with random options that must not change what is read. */
coffer_status compare_open(const char *path, coffer_archive **archive);

/* Requires every entry and byte of the tree, and nothing else. */
void compare_whole(coffer_archive *generation, const model_tree *tree);

/* The same by unpacking it, and comparing the directory with it. */
void compare_unpacked(coffer_archive *generation, const model_tree *tree);

/* Whether the entry can be read. It is never allowed to read as anything else than it was. */
bool compare_survives(coffer_archive *generation, const model_entry *expected);

#endif
