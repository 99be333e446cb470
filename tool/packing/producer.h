/* The command of --stdin-command, whose output is stored. */
#ifndef TOOL_PACKING_PRODUCER_H
#define TOOL_PACKING_PRODUCER_H

#include <stdbool.h>
#include <sys/types.h>

typedef struct {
    pid_t process;
    int output; /* the pipe from its standard output */
} producer;

/* Runs it with "sh -c". False after reporting why not; else producer_finish() must follow. */
bool producer_start(producer *child, const char *command);

/*
 * Waits for it, and tells whether all its output was read and it succeeded. One whose output was
 * not read to the end is asked to stop first. Its failure is reported as that of `archive`.
 */
bool producer_finish(producer *child, bool is_drained, const char *archive);

#endif
