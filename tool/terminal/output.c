#include "terminal/output.h"

#include "cli/report.h"
#include "system/signals.h"

#include <errno.h>
#include <stdatomic.h>
#include <stdio.h>

static atomic_bool reported;

static void report_once(int number)
{
    /* A deferred SIGPIPE ends the program in silence. */
    if (!atomic_exchange(&reported, true) && !signals_pending()) {
        report_errno(STATUS_FAILED, "standard output", "write", number != 0 ? number : EIO);
    }
}

coffer_status output_check(void)
{
    if (!ferror(stdout)) {
        return COFFER_OK;
    }
    report_once(errno);
    return COFFER_ERROR_CANCELLED;
}

void output_close(void)
{
    const bool failed_before = ferror(stdout);
    errno = 0;
    if (fclose(stdout) != 0 || failed_before) {
        report_once(errno);
    }
}
