/* Where a command writes a new archive: a file that takes its name when whole, or a stream. */
#ifndef TOOL_ARCHIVE_DESTINATION_H
#define TOOL_ARCHIVE_DESTINATION_H

#include "cli/command.h"
#include "coffer.h"

typedef struct {
    const char *name; /* for messages */
    bool is_stdout;
    bool is_derived;          /* it is made from another archive */
    uint64_t replaced_count;  /* the generations of the archive that has the name now */
    bool replaces_other_data; /* what has the name now is no archive */
    coffer_output *file;
    int replaced; /* in a dry run, the descriptor behind `file`; else 0 */
} destination;

/*
 * Opens `name`, of which "-" is standard output, heeding --force. False after reporting why not.
 * Either way, close it.
 */
bool destination_open(destination *out, const char *name, const cli_arguments *arguments);

/* The same for what is made from the archive `original`, whose readers alone may read a new file.
 */
bool destination_open_derived(destination *out, const char *name, const cli_arguments *arguments,
                              int original);

/*
 * For a dry run: refuses what destination_open() would, but makes no file. `file` is then the
 * archive that would be replaced, to know it in the tree, or NULL.
 */
bool destination_open_dry(destination *out, const char *name, const cli_arguments *arguments);

/* For a dry run: false, after reporting why, if no file of this name could be made. */
bool destination_check_directory(const char *name);

/* False, after reporting wrong usage, if --verify is given and the destination is a stream. */
bool destination_check_verify(const destination *out, const cli_arguments *arguments);

/* Puts the archive on the disk, and then its name. False after reporting why not. */
bool destination_commit(destination *out);

/*
 * Leaves nothing of an archive that was not committed. No write may be running. Signals may have
 * been put off meanwhile: callbacks should heed signals_pending(), and signals_deliver() follows.
 */
void destination_close(destination *out);

#endif
