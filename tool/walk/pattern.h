/*
 * The globs of --exclude and --rule, which match as tar's do: at any depth, with all below what
 * they match, and with * and ? matching a slash too. One that starts with /, ./ or ../ matches
 * from the archive's root only.
 */
#ifndef TOOL_WALK_PATTERN_H
#define TOOL_WALK_PATTERN_H

#include "coffer.h"
#include "system/array.h"

typedef struct {
    char *glob;
    bool is_anchored;
    coffer_algorithm algorithm; /* for --rule */
} pattern;

/* Adds the first `length` bytes of a text to an array of patterns. False after reporting. */
bool pattern_add(array *patterns, const char *text, size_t length, coffer_algorithm algorithm);

/* The last pattern that matches a path in the archive, or NULL. */
const pattern *pattern_find(const array *patterns, const char *path);

void pattern_free_all(array *patterns);

#endif
