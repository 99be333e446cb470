/*
 * Messages on standard error, and the exit status that they add up to: the highest reported.
 * A message reads "coffer: PATH: text", all of it escaped. Any thread may report.
 */
#ifndef TOOL_CLI_REPORT_H
#define TOOL_CLI_REPORT_H

#include "coffer.h"

#define REPORT_TEXT_SIZE 2048 /* longer texts are cut; paths never are */

typedef enum {
    STATUS_DONE = 0,
    STATUS_INCOMPLETE = 1, /* something named was left out, or changed while read */
    STATUS_USAGE = 2,
    STATUS_DAMAGED = 3, /* or not an archive, or too new */
    STATUS_FAILED = 4
} exit_status;

/* A notice is STATUS_DONE. Path may be NULL; the empty path, an archive's root, shows as ".". */
void report(exit_status status, const char *path, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Raises the exit status without a message, for a result that is on standard output. */
void report_raise(exit_status status);

/* "cannot ACTION: " and the words for an errno value. */
void report_errno(exit_status status, const char *path, const char *action, int number);

/*
 * Reports a call into the library that has just failed on this thread, and tells whether it
 * succeeded. CANCELLED gets no message: a callback returns that after making its own.
 */
bool report_check(coffer_status result, const char *path);

/* The coffer_warning_fn of every command. The context is not used. */
coffer_status report_warning(void *context, coffer_severity severity, const char *path,
                             const char *text);

/* report_check() for a call on a whole tree, whose last warning may have given the cause. */
bool report_tree_result(coffer_status result, const char *path);

/* Always false. */
static inline bool report_no_memory(void)
{
    report(STATUS_FAILED, NULL, "out of memory");
    return false;
}

exit_status report_status_of(coffer_status result);
exit_status report_status(void);

/* Tells that some of what the command was asked for is done. */
void report_work_done(void);

/* The exit status. "Done, but" is no answer for a command that did none of its work: that failed.
 */
exit_status report_final_status(void);

#endif
