/* Points in time, as people type them. */
#ifndef TOOL_CLI_MOMENT_H
#define TOOL_CLI_MOMENT_H

#include <stdbool.h>
#include <time.h>

/*
 * Reads seconds since 1970, as 1717156800 or @-1.25, or a date of ISO 8601, as 2024-05-31 or
 * 2024-05-31T12:00:00.5+02:00. A date without a zone is in UTC, so it means the same everywhere.
 */
bool moment_parse(const char *text, struct timespec *moment);

#endif
