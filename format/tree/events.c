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

/* Makes a warning the call's failure. The text may quote an archive, which a cause never does. */
static coffer_status fail_with(coffer_severity severity, char *text)
{
    for (char *next = text; *next != '\0'; next++) {
        if (*next < ' ' || *next > '~') {
            *next = '?';
        }
    }
    return FAIL(severity == COFFER_SEVERITY_DAMAGED ? COFFER_ERROR_DAMAGED : COFFER_ERROR_IO, "%s",
                text);
}

/* `tolerated` is the worst severity that the work survives, if the program hears of it. */
__attribute__((format(printf, 5, 0))) static coffer_status
warn(tree_events *events, coffer_severity severity, coffer_severity tolerated, const char *path,
     const char *format, va_list arguments)
{
    const coffer_events *callbacks = &events->callbacks;
    char text[WARNING_TEXT_SIZE] = "";
    vsnprintf(text, sizeof text, format, arguments);
    pthread_mutex_lock(&events->lock);
    if (severity > events->worst) {
        events->worst = severity;
    }
    coffer_status status = COFFER_OK;
    if (callbacks->warning && !events->is_stopped) {
        status = callbacks->warning(callbacks->context, severity, path, text);
    }
    if (status == COFFER_OK &&
        severity > (callbacks->warning ? tolerated : COFFER_SEVERITY_NOTICE)) {
        status = fail_with(severity, text);
    }
    return unlock_with(events, status);
}

coffer_status events_warn(tree_events *events, coffer_severity severity, const char *path,
                          const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    const coffer_status status =
        warn(events, severity, COFFER_SEVERITY_DAMAGED, path, format, arguments);
    va_end(arguments);
    return status;
}

coffer_status events_warn_and_go_on(tree_events *events, coffer_severity severity, const char *path,
                                    const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    const coffer_status status =
        warn(events, severity, COFFER_SEVERITY_FAILED, path, format, arguments);
    va_end(arguments);
    return status;
}

coffer_status events_remark(tree_events *events, const char *path, const char *format, ...)
{
    const coffer_events *callbacks = &events->callbacks;
    char text[WARNING_TEXT_SIZE] = "";
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    if (!callbacks->remark) {
        return events_warn(events, COFFER_SEVERITY_NOTICE, path, "%s", text);
    }
    pthread_mutex_lock(&events->lock);
    return unlock_with(
        events, events->is_stopped
                    ? COFFER_OK
                    : callbacks->remark(callbacks->context, COFFER_SEVERITY_NOTICE, path, text));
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

coffer_status events_change(tree_events *events, coffer_change_fn visit,
                            const coffer_change *change)
{
    pthread_mutex_lock(&events->lock);
    return unlock_with(events, visit && !events->is_stopped
                                   ? visit(events->callbacks.context, change)
                                   : COFFER_OK);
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

coffer_status events_ignore_warning(void *context, coffer_severity severity, const char *path,
                                    const char *text)
{
    (void)context;
    (void)severity;
    (void)path;
    (void)text;
    return COFFER_OK;
}
