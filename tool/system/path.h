/* Paths as text. */
#ifndef TOOL_SYSTEM_PATH_H
#define TOOL_SYSTEM_PATH_H

#include <stdbool.h>

/* Drops empty and "." components, in place: "/a/./b/" becomes "a/b", and "." becomes "". */
void path_tidy(char *path);

/* Orders tidy paths as a walk meets them: a directory, all below it, then its next sibling. */
int path_compare(const char *a, const char *b);

/* Whether a tidy path is `top`, or lies below it. */
bool path_is_within(const char *path, const char *top);

/* The last component, within the path. */
const char *path_last(const char *path);

#endif
