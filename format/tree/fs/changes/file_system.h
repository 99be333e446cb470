/* What a file's ctime is worth, by the kind of its file system. spec/changes.md gives the reasons.
 */
#ifndef COFFER_TREE_FS_CHANGES_FILE_SYSTEM_H
#define COFFER_TREE_FS_CHANGES_FILE_SYSTEM_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/stat.h>
#include <time.h>

/* No clock that gives files fractions of a second stands still for longer, in nanoseconds. */
#define CLOCK_TICK_MAX INT64_C(20000000)

typedef enum {
    FILE_SYSTEM_BLIND,   /* content can change while all of a file's status stays */
    FILE_SYSTEM_LOCAL,   /* it keeps a ctime, by this kernel's clock */
    FILE_SYSTEM_OVERLAY, /* each file lies in a layer, which may be local or blind */
    FILE_SYSTEM_NETWORK, /* it keeps a ctime, by a clock that cannot be read from here */
    FILE_SYSTEM_OTHER    /* the same, unless it only gives the mtime a second time */
} file_system_kind;

/* The descriptor may have O_PATH. A file system that does not answer is blind. */
file_system_kind file_system_of(int fd);

/* Whether a type of statfs() is one that continuity.h can rely on. */
bool file_system_only_advances(uint32_t type);

/* Whether a file has a ctime that would move with a change. */
bool file_has_own_ctime(file_system_kind kind, const struct stat *status);

/*
 * Call it between the fstat() and the first read of a file that has its own ctime. False if the
 * file might change later and keep that ctime. A clock that is not local is left to the caller.
 * A new file in an overlay has to be written back first, which is done only if `may_wait`.
 */
bool file_settle(file_system_kind kind, int fd, const struct stat *status, bool may_wait);

/* Zero for a time outside the years 1970 to 2262. */
int64_t time_in_nanoseconds(struct timespec time);

int64_t clock_in_nanoseconds(clockid_t clock);

#endif
