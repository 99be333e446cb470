/* Restores anything but a directory, in a directory that is there already. */
#ifndef TOOL_RESTORE_LEAF_H
#define TOOL_RESTORE_LEAF_H

#include "restore/file.h"
#include "system/cursor.h"

/* What one thread needs for it. */
typedef struct {
    cursor at; /* its base is the target */
    char buffer[FILE_BUFFER_SIZE];
} leaf_tools;

/* False after reporting why not. */
bool leaf_restore(restore_job *job, leaf_tools *tools, const restore_item *item);

#endif
