/* Points in time, as people type them. cofferfs is built with this too, so it uses only libc. */
#ifndef TOOL_CLI_MOMENT_H
#define TOOL_CLI_MOMENT_H

#include <time.h>

/* What a text means where it leaves something out. */
typedef enum {
    MOMENT_LOCAL,         /* local time, and a bare date is its first second */
    MOMENT_LOCAL_DAY_END, /* local time, and a bare date is its last second */
    MOMENT_UTC            /* the same on every machine, and seconds may go without their "@" */
} moment_style;

/*
 * Reads seconds since 1970, as @1717156800 or @-1.25, or a date of ISO 8601, as 2024-05-31,
 * 2024-05-31 12:00 or 2024-05-31T12:00:00.5+02:00. A local time that the clocks skip or repeat is
 * refused. Returns NULL, or else words that can follow the text in a message, with a good example.
 */
const char *moment_parse(const char *text, moment_style style, struct timespec *moment);

#endif
