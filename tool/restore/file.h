/* Restores a regular file, so that its name never shows unchecked bytes or half of them. */
#ifndef TOOL_RESTORE_FILE_H
#define TOOL_RESTORE_FILE_H

#include "restore/job.h"
#include "system/node.h"

#define FILE_BUFFER_SIZE (256 * 1024)

/* `buffer` is scratch space of that size. False after reporting why not. */
bool file_restore(restore_job *job, const restore_item *item, node place, char *buffer);

#endif
