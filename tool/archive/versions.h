/* Follows MEMBER arguments through the generations up to the open one. */
#ifndef TOOL_ARCHIVE_VERSIONS_H
#define TOOL_ARCHIVE_VERSIONS_H

#include "archive/source.h"

/*
 * Visits each change to a member, oldest first. One that no generation has is tried as a glob,
 * and reported if that matches nothing either. False if it had to stop.
 */
bool versions_visit(const source *from, const char *member, coffer_version_fn visit, void *context);

/*
 * At the end of a command that has met trouble: for each MEMBER that the open generation lacks, a
 * notice names the newest earlier one that has it.
 */
void versions_hint_at_earlier(const source *from, const cli_arguments *arguments);

#endif
