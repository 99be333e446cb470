/* Directories get their metadata last: a mode may shut us out, and new content changes a time. */
#ifndef TOOL_RESTORE_FINISHING_H
#define TOOL_RESTORE_FINISHING_H

#include "restore/job.h"
#include "system/array.h"
#include "system/cursor.h"

/* Notes a directory, in the order of the walk. One that keeps its metadata is noted for its name.
 */
void finishing_add(array *unfinished, restore_job *job, const restore_item *item, bool is_wanted);

/* Finishes each after all below it, and frees the array. */
void finishing_run(array *unfinished, restore_job *job, cursor *at);

#endif
