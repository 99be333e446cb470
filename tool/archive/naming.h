/* What a file's name says about it, and what it really is. */
#ifndef TOOL_ARCHIVE_NAMING_H
#define TOOL_ARCHIVE_NAMING_H

#include "cli/command.h"

bool naming_has_archive_suffix(const char *path);

/* The generations of the archive at a path, or 0 if no regular file there opens as one. */
uint64_t naming_count_generations(const char *path);

/*
 * Refuses to give a new archive a name such as x.zip, which promises another format. An archive
 * that has such a name already may keep it. False after reporting wrong usage.
 */
bool naming_check_new(const cli_arguments *arguments, const char *path);

#endif
