#include "cli/report.h"

#include "terminal/escape.h"
#include "terminal/screen.h"

#include <stdarg.h>
#include <stdatomic.h>
#include <string.h>

static _Atomic exit_status worst = STATUS_DONE;
static atomic_bool has_done_work;

void report_raise(exit_status status)
{
    exit_status known = worst;
    while (status > known && !atomic_compare_exchange_weak(&worst, &known, status)) {
    }
}

void report(exit_status status, const char *path, const char *format, ...)
{
    char text[REPORT_TEXT_SIZE];
    va_list values;
    va_start(values, format);
    vsnprintf(text, sizeof text, format, values);
    va_end(values);
    const screen_style style = status >= STATUS_USAGE ? STYLE_ERROR : STYLE_WARNING;

    flockfile(stderr);
    report_raise(status);
    screen_clear_status();
    fprintf(stderr, "%scoffer:%s ", screen_begin(stderr, style), screen_end(stderr));
    if (path != NULL) {
        escape_print(stderr, path[0] != '\0' ? path : ".");
        fputs(": ", stderr);
    }
    escape_print(stderr, text);
    fputc('\n', stderr);
    funlockfile(stderr);
}

void report_errno(exit_status status, const char *path, const char *action, int number)
{
    flockfile(stderr); /* strerror() may use one buffer for all threads */
    report(status, path, "cannot %s: %s", action, strerror(number));
    funlockfile(stderr);
}

bool report_check(coffer_status result, const char *path)
{
    if (result != COFFER_OK && result != COFFER_ERROR_CANCELLED) {
        report(report_status_of(result), path, "%s", coffer_last_error());
    }
    return result == COFFER_OK;
}

coffer_status report_warning(void *context, coffer_severity severity, const char *path,
                             const char *text)
{
    static const exit_status statuses[] = {[COFFER_SEVERITY_NOTICE] = STATUS_DONE,
                                           [COFFER_SEVERITY_INCOMPLETE] = STATUS_INCOMPLETE,
                                           [COFFER_SEVERITY_DAMAGED] = STATUS_DAMAGED,
                                           [COFFER_SEVERITY_FAILED] = STATUS_FAILED};
    (void)context;
    report(statuses[severity], path, "%s", text);
    return COFFER_OK;
}

bool report_tree_result(coffer_status result, const char *path)
{
    const bool was_told = result == COFFER_ERROR_IO && report_status() == STATUS_FAILED;
    return !was_told && report_check(result, path);
}

exit_status report_status_of(coffer_status result)
{
    switch (result) {
    case COFFER_OK:
        return STATUS_DONE;
    case COFFER_ERROR_NOT_FOUND:
    case COFFER_ERROR_EXISTS:
    case COFFER_ERROR_LIMIT:
        return STATUS_INCOMPLETE;
    case COFFER_ERROR_NOT_ARCHIVE:
    case COFFER_ERROR_DAMAGED:
    case COFFER_ERROR_TOO_NEW:
        return STATUS_DAMAGED;
    default:
        return STATUS_FAILED;
    }
}

exit_status report_status(void)
{
    return worst;
}

void report_work_done(void)
{
    atomic_store_explicit(&has_done_work, true, memory_order_relaxed);
}

exit_status report_final_status(void)
{
    return worst == STATUS_INCOMPLETE && !has_done_work ? STATUS_FAILED : worst;
}
