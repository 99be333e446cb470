/*
 * Tells which files an update need not read, and records the scan for the next one.
 *
 * Writing to a file, changing its metadata and renaming it all set its ctime, which no program can
 * set back. So a file whose ctime is before the start of the last scan that covered it is the file
 * that this scan saw, provided that the directories above it are still the same ones. A directory
 * is the same if the marks remember its identity. Where they had no room for it, it is the same if
 * its parent is, and one of the two has an old ctime: a rename sets the ctime of both. Mount points
 * and followed symlinks can be exchanged without a trace, so these are always remembered.
 */
#ifndef COFFER_TREE_FS_SCAN_CHANGES_H
#define COFFER_TREE_FS_SCAN_CHANGES_H

#include <sys/stat.h>

#include "base/hash_table.h"
#include "tree/fs/scan/inputs.h"
#include "tree/fs/scan/marks.h"

/* What is known of one path. The masks have a bit for each earlier record, the newest lowest. */
typedef struct {
    uint64_t path;     /* its hash */
    uint32_t covered;  /* the records that cover it */
    uint32_t complete; /* of those, the ones that read it, from the same origin as now */
    uint32_t intact;   /* the records since which its directory has stayed the same one */
    /* The rest is for directories. */
    uint32_t identity;
    int64_t ctime;
    dev_t device;
    bool is_boundary; /* it is a mount point, or was reached through a symlink */
} path_history;

typedef struct {
    scan_marks earlier;
    pair_map index;      /* of all that `earlier` lists */
    uint32_t usable;     /* the earlier records whose times may be trusted */
    uint32_t origin;     /* the identity of the directory that the walk started from last */
    uint64_t list_hash;  /* of all the inputs, if they are too many to record one by one; else 0 */
    bool is_first;       /* there is no earlier generation, so the scan covers the whole archive */
    scan_record current; /* its exceptions belong to the committing thread, the rest to the walk */
} change_tracker;

/* Begins a scan. Call change_tracker_free() also after a failure. */
coffer_status change_tracker_init(change_tracker *tracker, const buffer *earlier_marks,
                                  const coffer_tree_options *options, const input_list *inputs,
                                  bool is_first);
void change_tracker_free(change_tracker *tracker);

/* The history of the root, for inputs that start in this open directory. */
path_history change_tracker_start(change_tracker *tracker, int fd, const struct stat *status);

path_history change_tracker_child(const change_tracker *tracker, const path_history *parent,
                                  const char *name);

/* Completes the history of a child that is a directory. */
void change_tracker_enter(const change_tracker *tracker, path_history *directory,
                          const path_history *parent, int fd, const struct stat *status,
                          bool is_followed);

/* Remembers a directory, the more surely the more entries it has below it. */
coffer_status change_tracker_leave(change_tracker *tracker, const path_history *directory,
                                   uint64_t entry_count);

/* Records that the scan takes in an input, from the latest origin. */
coffer_status change_tracker_cover(change_tracker *tracker, const char *path);

/* Records that the archive may not have a path, or what is below it, as it is on the disk. */
coffer_status change_tracker_except(change_tracker *tracker, const char *path);

/* The time for change_is_before(), or 0 if the file has to be read. */
int64_t change_tracker_last_read(const change_tracker *tracker, const path_history *file);

/* Whether a ctime is surely before a scan that began at `time`. */
bool change_is_before(struct timespec ctime, int64_t time);

/* Ends the scan, and gives the marks for the next one. */
coffer_status change_tracker_finish(change_tracker *tracker, buffer *marks);

#endif
