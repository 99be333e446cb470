/*
 * Which calls go wrong, and how. COFFER_FAULTS holds rules "KIND:ACTION:N", with spaces between.
 *
 * KIND:   alloc, thread, open, nameless (an open with O_TMPFILE), read, write, close, fsync, link,
 *         rename, noreplace (a rename that must not replace), symlink, mkdir, nofollow (a chmod
 *         that must not follow a symlink), pwrite, truncate, lock (flock) or setxattr
 * ACTION: a number: the Nth call of that kind fails with this errno value
 *         the same and a "+": so does every later one
 *         "short": from the Nth on, each moves at most 7 bytes more than half of what was asked
 *         "eintr": from the Nth on, every other one is interrupted
 *         "stop":  the process stops itself before the Nth, until it gets SIGCONT
 *         "kill":  the process is killed before the Nth
 *         "trace": from the Nth on, each says "call: KIND" on standard error
 *
 * These rules have other forms:
 *   fold:on:1                names below a directory descriptor ignore the case of their letters
 *   smb:on:1                 every file system says that it is SMB
 *   sector:INODE,FROM,TO:N   the first N reads that touch these bytes of that file give EIO
 *   spoil:OFFSET:N           the first N writes to that offset of a file store another byte there
 *
 * A rule that takes effect says "fault injected" on standard error, once.
 */
#ifndef TESTS_FAULTS_PLAN_H
#define TESTS_FAULTS_PLAN_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Counts a call. True, with errno set, if it is to fail. `size` may be NULL, and may shrink. */
bool plan_strikes(const char *kind, size_t *size);

/* Counts a read. True, with errno set, if it meets a bad sector. */
bool plan_hides(int fd, uint64_t offset, size_t size);

/* Counts a write. Gives the position of the byte that is to be spoiled, or else `size`. */
size_t plan_spoils(uint64_t offset, size_t size);

/* Whether there is a rule of this kind. */
bool plan_has(const char *kind);

#endif
