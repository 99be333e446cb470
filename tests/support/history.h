/* A tree that changes by a seed, and archives of its history, for tests of generations. */
#ifndef COFFER_TESTS_SUPPORT_HISTORY_H
#define COFFER_TESTS_SUPPORT_HISTORY_H

#include "base/buffer.h"

/* Adds the tree as it is in a generation, and finishes the writer. */
coffer_status history_write(coffer_writer *writer, uint32_t generation);

/* Adds that generation to the archive at `path`. */
coffer_status history_update(const char *path, uint32_t generation);

/* Whether the open generation has exactly the tree of `generation`. */
bool history_matches(coffer_archive *archive, uint32_t generation);

/* The number of generations if each has its own tree, and else 0. */
uint32_t history_count_whole(const buffer *archive);

bool file_save(const char *path, const buffer *bytes);
buffer file_load(const char *path);

#endif
