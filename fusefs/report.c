#include "report.h"

#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <syslog.h>

static bool uses_syslog;

void report(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    if (uses_syslog) {
        vsyslog(LOG_ERR, format, arguments);
    } else {
        flockfile(stderr);
        fputs("cofferfs: ", stderr);
        vfprintf(stderr, format, arguments);
        fputc('\n', stderr);
        funlockfile(stderr);
    }
    va_end(arguments);
}

void report_to_syslog(void)
{
    openlog("cofferfs", LOG_PID, LOG_DAEMON);
    uses_syslog = true;
}
