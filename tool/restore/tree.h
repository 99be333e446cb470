/* Restores the chosen members: this thread walks and makes directories, and a crew does the rest.
 */
#ifndef TOOL_RESTORE_TREE_H
#define TOOL_RESTORE_TREE_H

#include "restore/job.h"

typedef struct {
    const char *const *members;
    size_t member_count;
    uint32_t threads;
    bool is_target_new;
} tree_request;

/* What goes wrong is reported, or noted in the job. */
void tree_restore(restore_job *job, const tree_request *request);

#endif
