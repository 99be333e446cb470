/* The lists of --files-from and --exclude-from, as programs write it and as people save it. */
#ifndef TOOL_CLI_NAME_LIST_H
#define TOOL_CLI_NAME_LIST_H

#include "system/array.h"

/*
 * Reads a file, or standard input for "-", into an empty array of bytes in which a NUL ends each
 * name. Some names may be empty. False after reporting why not.
 */
bool name_list_read(const char *file, bool nul_separated, array *names);

/* The length of a line without the blanks and quotes around it, and in *start where that begins. */
size_t name_list_trim(const char *line, size_t *start);

#endif
