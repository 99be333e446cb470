/*
 * Which calls go wrong, and how. COFFER_FAULTS holds rules "KIND:ACTION:N", with spaces between.
 *
 * KIND:   alloc, thread, open, nameless (an open with O_TMPFILE), read, write, close, fsync, link,
 *         rename, noreplace (a rename that must not replace), symlink, mkdir, or nofollow (a
 *         chmod that must not follow a symlink)
 * ACTION: a number: the Nth call of that kind fails with this errno value
 *         the same and a "+": so does every later one
 *         "short": from the Nth on, each moves at most 7 bytes more than half of what was asked
 *         "eintr": from the Nth on, every other one is interrupted
 *         "stop":  the process stops itself before the Nth, until it gets SIGCONT
 *
 * The rule "fold:on:1" makes names below a directory descriptor ignore the case of their letters.
 *
 * A rule that takes effect says "fault injected" on standard error, once.
 */
#ifndef TESTS_FAULTS_PLAN_H
#define TESTS_FAULTS_PLAN_H

#include <stdbool.h>
#include <stddef.h>

/* Counts a call. True, with errno set, if it is to fail. `size` may be NULL, and may shrink. */
bool plan_strikes(const char *kind, size_t *size);

/* Whether there is a rule of this kind. */
bool plan_has(const char *kind);

#endif
