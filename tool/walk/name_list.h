/* The list that --files-from names, as programs write it and as people save it. */
#ifndef TOOL_WALK_NAME_LIST_H
#define TOOL_WALK_NAME_LIST_H

#include "system/array.h"

/*
 * Reads a file, or standard input for "-", into an empty array of bytes in which a NUL ends each
 * name. Some names may be empty. False after reporting why not.
 */
bool name_list_read(const char *file, bool nul_separated, array *names);

#endif
