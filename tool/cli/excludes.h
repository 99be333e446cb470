/* The globs of --exclude and its kin, and of --include, for every command that has them. */
#ifndef TOOL_CLI_EXCLUDES_H
#define TOOL_CLI_EXCLUDES_H

#include "cli/command.h"
#include "coffer.h"

/* clang-format off */
#define CLI_OPTIONS_EXCLUDE \
    {"exclude", 0, "GLOB", "leave out what matches; repeatable"}, \
    {"exclude-from", 0, "FILE", "the same for each line of FILE"}, \
    {"include", 0, "GLOB", "keep what matches, though it is excluded"}
#define CLI_OPTION_EXCLUDE_VCS {"exclude-vcs", 0, NULL, "leave out .git, .gitignore, .svn and the like"}
/* clang-format on */

/* Sets the selection's excludes. False after reporting why not. Either way, free them. */
bool excludes_parse(const cli_arguments *arguments, coffer_selection *selection);
void excludes_free(coffer_selection *selection);

/* Whether --include is given, and no option that leaves anything out. */
bool excludes_has_idle_include(const cli_arguments *arguments);

/* Whether the next glob is the same line of a list, with the blanks or quotes around it. */
bool excludes_has_second_reading(const coffer_selection *selection, size_t index);

#endif
