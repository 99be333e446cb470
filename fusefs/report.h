/* Messages and exit statuses. */
#ifndef COFFERFS_REPORT_H
#define COFFERFS_REPORT_H

typedef enum {
    EXIT_DONE = 0,
    EXIT_USAGE = 2,
    EXIT_BAD_ARCHIVE = 3,
    EXIT_FAILED = 4
} exit_status;

/* One line, on standard error or, after report_to_syslog(), in the system's log. */
void report(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Call it before any thread starts. */
void report_to_syslog(void);

#endif
