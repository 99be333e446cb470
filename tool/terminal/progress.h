/* How a long command shows its work: a status line on a terminal, names for -v, and a summary. */
#ifndef TOOL_TERMINAL_PROGRESS_H
#define TOOL_TERMINAL_PROGRESS_H

#include "cli/command.h"
#include "coffer.h"

#include <stdio.h>

/* Heeds --quiet and --verbose. `verb` is such as "packing"; `names` is the stream for -v. */
void progress_start(const cli_arguments *arguments, const char *verb, FILE *names);

/* Names each entry on this stream, as -v would. Call it after progress_start(). */
void progress_show_names(FILE *names);

/* Whether there is a status line, and so a use for the total. */
bool progress_is_shown(void);

/* These four are safe on any thread. Amounts are bytes; a total of zero is unknown. */
void progress_set_total(uint64_t total);
void progress_set(uint64_t done);
void progress_add(uint64_t amount);
void progress_name(const char *path);

/*
 * The events for a library call on a whole tree: warnings are reported, progress and names are
 * shown, and a deferred signal cancels the call.
 */
coffer_events progress_events(void);

/* Takes the status line away. */
void progress_stop(void);

/* One line on standard error, to which the time taken is added. */
void progress_summary(const char *format, ...) __attribute__((format(printf, 1, 2)));

#endif
