/* Where pack writes: a file that takes its name when whole, standard output, a pipe or a device. */
#ifndef TOOL_ARCHIVE_DESTINATION_H
#define TOOL_ARCHIVE_DESTINATION_H

#include "cli/command.h"
#include "system/staging.h"

#include <sys/stat.h>

typedef struct {
    const char *name; /* for messages */
    int fd;
    bool is_stdout;
    bool replace;
    char *path;    /* of a file that is staged, with symlinks resolved; else NULL */
    int directory; /* that holds it */
    staged_file staged;
    struct stat own;     /* of what is being written */
    struct stat earlier; /* of the file that it replaces, or zero */
    off_t written;
    off_t flushed;
} destination;

/* Opens the first operand. False after reporting why not. Either way, close it. */
bool destination_open(destination *out, const cli_arguments *arguments);

/* A coffer_write_fn, whose context is the destination. */
int destination_write(void *context, const void *data, size_t size);

/* Whether a file in the packed tree is this archive, or the one that it replaces. */
bool destination_is(const destination *out, const struct stat *status, const char *name);

/* Puts the archive on the disk, and then its name. False after reporting why not. */
bool destination_commit(destination *out);

/* Leaves nothing of an archive that was not committed. No write may be running. */
void destination_close(destination *out);

#endif
