/*
 * What shows that a file system has only moved forward since an earlier scan: the same boot, a
 * clock that nobody has set, and the same mount. Every change since then has a later ctime.
 */
#ifndef COFFER_TREE_FS_CHANGES_CONTINUITY_H
#define COFFER_TREE_FS_CHANGES_CONTINUITY_H

#include <stdint.h>
#include <sys/stat.h>

#define NO_MOUNT 0

/* A number that changes with each boot, and whenever the clock is set. NO_ERA if it is unknown. */
uint64_t continuity_era(void);

typedef struct {
    uint64_t mount; /* the kernel gives no other mount this number; or NO_MOUNT */
    int64_t birth;  /* in nanoseconds, and at least 1 */
} directory_origin;

/* The descriptor may have O_PATH. */
directory_origin continuity_origin(int directory);

/*
 * A number for the mount and subvolume of a directory. NO_MOUNT unless its file system sets the
 * ctime of all that it renames, and cannot go back to an earlier state while it is mounted.
 */
uint64_t continuity_volume(int directory, uint64_t mount, const struct stat *status);

#endif
