/* Adds up the inputs on a thread of its own, so that the status line can tell the time left. */
#ifndef TOOL_WALK_SURVEY_H
#define TOOL_WALK_SURVEY_H

#include "system/table.h"
#include "walk/walker.h"

#include <pthread.h>
#include <stdatomic.h>

typedef struct {
    walk_plan plan;
    pthread_t thread;
    bool is_running;
    atomic_bool is_cancelled;
    uint64_t total;
    table counted; /* files with several names */
} survey;

/* Does nothing when there is no status line. It supplies the plan's callbacks. */
void survey_start(survey *count, walk_plan plan);
void survey_stop(survey *count);

#endif
