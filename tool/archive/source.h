/* The archive that a command reads: a path, or standard input as "-". */
#ifndef TOOL_ARCHIVE_SOURCE_H
#define TOOL_ARCHIVE_SOURCE_H

#include "cli/command.h"
#include "coffer.h"

typedef struct {
    coffer_archive *archive;
    const char *name; /* for messages */
    int fd;
    uint32_t threads;  /* --threads, or fewer for --memory */
    bool wants_newest; /* or a generation that is counted back from it */
    bool faults_told;  /* the command has reported repairs and a missing end by itself */
    bool end_told;
} source;

/* Sets only the name and the descriptor, which the caller closes unless it is -1. */
bool source_open_descriptor(source *opened, const cli_arguments *arguments);

/* Reports why the first operand, shown as `name`, did not open as an archive, and the way out. */
void source_report_refusal(const cli_arguments *arguments, const char *name, coffer_status result);

/* Whether -g or --at is given. */
bool source_names_generation(const cli_arguments *arguments);

/* Opens the first operand, heeding -g, --at, --threads and --memory. False after saying why not. */
bool source_open(source *opened, const cli_arguments *arguments, coffer_access access);

/*
 * Gives a notice if the archive does not end with its last generation. With `judges_it`, an end
 * that may be a cut is status 1.
 */
void source_note_unfinished(source *opened, bool judges_it);

/* Warns of damage that was repaired, reports a missing end, and closes the archive. */
void source_close(source *opened);

#endif
