/* Paths as text. */
#ifndef COFFER_BASE_PATH_H
#define COFFER_BASE_PATH_H

#include <stdbool.h>
#include <stddef.h>

/* Drops empty and "." components, in place: "/a/./b/" becomes "a/b", and "." becomes "". */
void path_normalize(char *path);

/* The length of the start that an archive cannot hold: up to the last "..", or else a "/". */
size_t path_outside_length(const char *path);

/*
 * Orders normalized paths as a walk meets them: a directory, all below it, then its next sibling.
 */
int path_compare(const char *a, const char *b);

/* Whether a normalized path is `top`, or lies below it. */
bool path_is_within(const char *path, const char *top);

/* The last component, within the path. */
const char *path_last(const char *path);

#endif
