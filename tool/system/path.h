/* Paths as text. */
#ifndef TOOL_SYSTEM_PATH_H
#define TOOL_SYSTEM_PATH_H

/* Drops empty and "." components, in place: "/a/./b/" becomes "a/b", and "." becomes "". */
void path_normalize(char *path);

/* The last component, within the path. */
const char *path_last(const char *path);

#endif
