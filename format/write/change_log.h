/* Counts what an update changes, and keeps the paths if its caller watches them. */
#ifndef COFFER_WRITE_CHANGE_LOG_H
#define COFFER_WRITE_CHANGE_LOG_H

#include "base/buffer.h"

typedef struct {
    coffer_change change; /* without its path */
    size_t path_at;
} logged_change;

/* All zero only counts. */
typedef struct {
    coffer_update_summary totals;
    coffer_change_fn watcher; /* may be NULL */
    void *context;
    ARRAY_OF(logged_change) changes;
    buffer paths;
} change_log;

/* The change's path is needed only if there is a watcher. */
coffer_status change_log_add(change_log *log, coffer_change change);

/* Tells the watcher, in the order of coffer_walk(). */
coffer_status change_log_deliver(change_log *log);

void change_log_free(change_log *log);

#endif
