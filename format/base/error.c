#include "base/error.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/bytes.h"

static _Thread_local char cause[ERROR_CAUSE_SIZE];

void error_set_cause(const char *format, ...)
{
    /* Through a copy, because an argument may be the earlier cause. */
    char text[ERROR_CAUSE_SIZE] = "";
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    memcpy(cause, text, sizeof cause);
}

void error_set_system_cause(const char *action, int number)
{
    /* %m is safe on any thread, and the same in glibc and musl, whose strerror_r() differ. */
    const int earlier = errno;
    errno = number;
    error_set_cause("%s: %m", action);
    errno = earlier;
}

void error_set_broken_invariant(const char *function, const char *condition)
{
    error_set_cause("internal error, so nothing was committed: %s() expected %s", function,
                    condition);
#ifdef COFFER_TEST_BUILD
    fprintf(stderr, "%s\n", cause);
    abort();
#endif
}

void failure_keep(failure *kept, coffer_status status)
{
    if (kept->status == COFFER_OK && status != COFFER_OK) {
        kept->status = status;
        memcpy(kept->cause, cause, sizeof cause);
    }
}

coffer_status failure_raise(const failure *kept)
{
    if (kept->status != COFFER_OK) {
        memcpy(cause, kept->cause, sizeof cause);
    }
    return kept->status;
}

const char *coffer_last_error(void)
{
    return cause;
}

const char *coffer_status_text(coffer_status status)
{
    static const char *const texts[] = {
        [COFFER_OK] = "done",
        [COFFER_ERROR_ARGUMENT] = "wrong argument",
        [COFFER_ERROR_NOT_FOUND] = "not found",
        [COFFER_ERROR_EXISTS] = "exists already",
        [COFFER_ERROR_LIMIT] = "past a limit of the format",
        [COFFER_ERROR_NOT_ARCHIVE] = "not a Coffer archive",
        [COFFER_ERROR_DAMAGED] = "damaged archive",
        [COFFER_ERROR_TOO_NEW] = "too new for this version of Coffer",
        [COFFER_ERROR_IO] = "input/output error",
        [COFFER_ERROR_MEMORY] = "out of memory",
        [COFFER_ERROR_CANCELLED] = "cancelled",
        [COFFER_ERROR_BUSY] = "another update is running",
        [COFFER_ERROR_INTERNAL] = "internal error",
    };
    return (size_t)status < COUNT_OF(texts) ? texts[status] : "unknown status";
}

const char *coffer_version(void)
{
    return COFFER_VERSION;
}
