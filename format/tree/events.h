/*
 * Warnings, progress and cancelling for the calls on whole trees. Any thread may use these
 * functions, and the program's callbacks run one at a time.
 *
 * Each function that returns a status gives COFFER_OK if the work is to go on. The first other
 * status sticks: all later calls give it too, on every thread, with its cause.
 */
#ifndef COFFER_TREE_EVENTS_H
#define COFFER_TREE_EVENTS_H

#include <pthread.h>
#include <stdatomic.h>

#include "base/error.h"

typedef struct {
    coffer_events callbacks;
    pthread_mutex_t lock; /* held around the callbacks, and for the fields below */
    failure stop;         /* why the work has to end, once it has to */
    atomic_bool is_stopped;
    _Atomic coffer_severity worst; /* of the warnings so far */
    uint64_t done;                 /* bytes of content */
    uint64_t total;
} tree_events;

void events_init(tree_events *events, const coffer_events *callbacks);
void events_free(tree_events *events);

/* Gives a warning. COFFER_SEVERITY_FAILED also stops the work, with COFFER_ERROR_IO. */
coffer_status events_warn(tree_events *events, coffer_severity severity, const char *path,
                          const char *format, ...) __attribute__((format(printf, 4, 5)));

/* The same, but with a warning callback, the work goes on even after COFFER_SEVERITY_FAILED. */
coffer_status events_warn_and_go_on(tree_events *events, coffer_severity severity, const char *path,
                                    const char *format, ...) __attribute__((format(printf, 4, 5)));

/* A notice of something routine, which the same command would give on every run. */
coffer_status events_remark(tree_events *events, const char *path, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* As events_warn(), with the text "cannot ACTION: " and the words for an errno value. */
coffer_status events_warn_errno(tree_events *events, coffer_severity severity, const char *path,
                                const char *action, int number);

/* Tells that an entry is handled. */
coffer_status events_entry(tree_events *events, const char *path);

/* Tells a callback, which may be NULL, of a change. It gets the context of the others. */
coffer_status events_change(tree_events *events, coffer_change_fn visit,
                            const coffer_change *change);

/* Counts more bytes as done. With zero, it only gives the program a chance to cancel. */
coffer_status events_advance(tree_events *events, uint64_t size);
void events_set_total(tree_events *events, uint64_t total);

/* Stops the work with a failure that this thread has just met, without a warning. OK is ignored. */
coffer_status events_stop(tree_events *events, coffer_status status);

/* Whether to go on. It is cheap, and runs no callback. */
coffer_status events_status(tree_events *events);

/* A warning callback for a first pass, whose warnings the pass after it will give. */
coffer_status events_ignore_warning(void *context, coffer_severity severity, const char *path,
                                    const char *text);

#endif
