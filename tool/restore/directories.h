/* Makes directories as the walk meets them, and gives them their metadata when all else is done. */
#ifndef TOOL_RESTORE_DIRECTORIES_H
#define TOOL_RESTORE_DIRECTORIES_H

#include "restore/job.h"
#include "system/array.h"
#include "system/cursor.h"

typedef enum {
    DIRECTORY_PLAIN,     /* what is made in it comes out as asked */
    DIRECTORY_INHERITED, /* it may hand down a group or an ACL */
    DIRECTORY_BLOCKED    /* it could not be made, which has been reported */
} directory_state;

typedef struct {
    restore_job *job;
    cursor *at;
    array chain;      /* the directories from the root down to the walk's place */
    array unfinished; /* for finishing_run() */
} directories;

/* The root's metadata goes to the target only if that is new. False after reporting no memory. */
bool directories_start(directories *made, restore_job *job, cursor *at, bool is_target_new);

/* The state of a visited entry's parent. Parents that the walk has passed over are made now. */
directory_state directories_enter_parent(directories *made, const coffer_visit *visit);

/* The id of the entered parent at this depth. */
coffer_id directories_id_at(const directories *made, size_t depth);

/* Makes a visited directory, whose parent has been entered. */
directory_state directories_enter(directories *made, const coffer_visit *visit);

/* Sets modes and times, children first, and frees the rest. */
void directories_finish(directories *made);

#endif
