#include "tree/events.h"

#include <stdarg.h>
#include <stdio.h>

#define WARNING_TEXT_SIZE 2048

void events_init(tree_events *events, const coffer_events *callbacks)
{
    *events = (tree_events){.callbacks = *callbacks};
    pthread_mutex_init(&events->lock, NULL);
}

void events_free(tree_events *events)
{
    pthread_mutex_destroy(&events->lock);
}

/* Keeps the status if it is the first failure, unlocks, and returns the failure that is kept. */
static coffer_status unlock_with(tree_events *events, coffer_status status)
{
    failure_keep(&events->stop, status);
    const coffer_status kept = failure_raise(&events->stop);
    if (kept != COFFER_OK) {
        events->is_stopped = true;
    }
    pthread_mutex_unlock(&events->lock);
    return kept;
}

static coffer_status deliver(const coffer_events *callbacks, coffer_severity severity,
                             const char *path, const char *text)
{
    if (callbacks->warning) {
        TRY(callbacks->warning(callbacks->context, severity, path, text));
    }
    const coffer_severity tolerated =
        callbacks->warning ? COFFER_SEVERITY_DAMAGED : COFFER_SEVERITY_NOTICE;
    if (severity <= tolerated) {
        return COFFER_OK;
    }
    /* The text may quote an archive, which coffer_last_error() never does. */
    error_set_cause("%s", text);
    char plain[ERROR_CAUSE_SIZE];
    snprintf(plain, sizeof plain, "%s", coffer_last_error());
    for (char *next = plain; *next != '\0'; next++) {
        if (*next < ' ' || *next > '~') {
            *next = '?';
        }
    }
    return FAIL(severity == COFFER_SEVERITY_DAMAGED ? COFFER_ERROR_DAMAGED : COFFER_ERROR_IO, "%s",
                plain);
}

coffer_status events_warn(tree_events *events, coffer_severity severity, const char *path,
                          const char *format, ...)
{
    char text[WARNING_TEXT_SIZE] = "";
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    pthread_mutex_lock(&events->lock);
    return unlock_with(
        events, events->is_stopped ? COFFER_OK : deliver(&events->callbacks, severity, path, text));
}

coffer_status events_warn_errno(tree_events *events, coffer_severity severity, const char *path,
                                const char *action, int number)
{
    error_set_system_cause(action, number);
    return events_warn(events, severity, path, "cannot %s", coffer_last_error());
}

coffer_status events_entry(tree_events *events, const char *path)
{
    const coffer_events *callbacks = &events->callbacks;
    if (!callbacks->entry) {
        return events_status(events);
    }
    pthread_mutex_lock(&events->lock);
    return unlock_with(events,
                       events->is_stopped ? COFFER_OK : callbacks->entry(callbacks->context, path));
}

coffer_status events_advance(tree_events *events, uint64_t size)
{
    const coffer_events *callbacks = &events->callbacks;
    if (!callbacks->progress) {
        return events_status(events);
    }
    pthread_mutex_lock(&events->lock);
    events->done += size;
    return unlock_with(events,
                       events->is_stopped
                           ? COFFER_OK
                           : callbacks->progress(callbacks->context, events->done, events->total));
}

void events_set_total(tree_events *events, uint64_t total)
{
    pthread_mutex_lock(&events->lock);
    events->total = total;
    pthread_mutex_unlock(&events->lock);
}

coffer_status events_stop(tree_events *events, coffer_status status)
{
    pthread_mutex_lock(&events->lock);
    return unlock_with(events, status);
}

coffer_status events_status(tree_events *events)
{
    return events->is_stopped ? events_stop(events, COFFER_OK) : COFFER_OK;
}
