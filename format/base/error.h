/* Failures: a status for the program, and a cause for the person, kept by thread. */
#ifndef COFFER_BASE_ERROR_H
#define COFFER_BASE_ERROR_H

#include "coffer.h"

#define ERROR_CAUSE_SIZE 200

/* Returns from the caller if the call fails. Only for functions with nothing to release. */
#define TRY(call)                           \
    do {                                    \
        const coffer_status tried = (call); \
        if (tried != COFFER_OK) {           \
            return tried;                   \
        }                                   \
    } while (0)

/* Records the cause and is the status. A macro, so that the analyzer sees which status it is. */
#define FAIL(status, ...) (error_set_cause(__VA_ARGS__), (coffer_status)(status))
#define FAIL_MEMORY() FAIL(COFFER_ERROR_MEMORY, "out of memory")
#define FAIL_DAMAGED(...) FAIL(COFFER_ERROR_DAMAGED, __VA_ARGS__)
#define FAIL_IO(action, number) \
    (error_set_system_cause(action, number), (coffer_status)COFFER_ERROR_IO)

/*
 * States what must be true. If it is not, a test build aborts, and any other returns INTERNAL from
 * the caller as TRY() would. It is for where modules meet, and not for inner loops.
 */
#define INVARIANT(condition)    \
    TRY((condition) ? COFFER_OK \
                    : (error_set_broken_invariant(__func__, #condition), COFFER_ERROR_INTERNAL))

void error_set_broken_invariant(const char *function, const char *condition) __attribute__((cold));
void error_set_cause(const char *format, ...) __attribute__((format(printf, 1, 2), cold));
void error_set_system_cause(const char *action, int number) __attribute__((cold));

/* A failure on its way from one thread to another. */
typedef struct {
    coffer_status status;
    char cause[ERROR_CAUSE_SIZE];
} failure;

/* Keeps this thread's cause with the status, unless an earlier failure is kept already. */
void failure_keep(failure *kept, coffer_status status);

/* Makes a kept failure this thread's own. */
coffer_status failure_raise(const failure *kept);

#endif
