/*
 * Tells which files an update need not read, and records the scan for the next one. The rule is in
 * spec/changes.md: a file is unchanged if it has the stamp that it had when it was last read.
 *
 * The stat cache holds only a summary of the stamps, which answers once the scan has met all files.
 * So the scan presumes a file unchanged where the summary may have its stamp. At the end it asks
 * for the proof, and reads the files that have none. Where too many stamps are gone for that, a
 * file is also proven by an old ctime in a directory that is in place.
 *
 * Invariants:
 * 1. A stamp enters the new summary only if the writer has the file's content and attributes as
 *    they were under that stamp, and any later change to them changes the stamp.
 * 2. `earlier` and `covering` do not change during the scan, so any thread may read them.
 *    `current.covered` and `places.all` belong to the walk,
 *    and all the rest to the committing thread.
 */
#ifndef COFFER_TREE_FS_CHANGES_CHANGES_H
#define COFFER_TREE_FS_CHANGES_CHANGES_H

#include "tree/fs/changes/file_system.h"
#include "tree/fs/changes/other_clocks.h"
#include "tree/fs/changes/places.h"

#define NO_SIGHTING UINT32_MAX

/* What the stat cache knows of one path. */
typedef struct {
    uint64_t hash;
    uint32_t covering; /* a bit for each earlier record that covers it, the newest lowest */
} path_history;

typedef enum {
    TRUST_NONE,     /* the next update has to read the file */
    TRUST_READ,     /* it was settled, and then read */
    TRUST_PRESUMED, /* it was not read */
    TRUST_WITHDRAWN /* it was presumed without proof, and the scan meets it a second time */
} file_trust;

/* A file that the scan met, and that has a stamp. */
typedef struct {
    stamped_file file;
    uint32_t place; /* of its directory; NO_PLACE if that would prove nothing of it */
    uint16_t clock; /* its number among the other clocks, plus one; 0 for ours */
    uint8_t trust;  /* a file_trust */
    uint8_t record; /* TRUST_PRESUMED: the earlier one that is to prove it */
} sighting;

typedef struct {
    stat_cache earlier;
    pair_map covering;                     /* from the hash of a path to the records that name it */
    uint32_t usable;                       /* a bit for each earlier record whose stamps count */
    stamp_summary unmet[SCAN_RECORDS_MAX]; /* their summaries, less the presumed files */
    other_clocks clocks;
    place_list places;
    ARRAY_OF(sighting) sightings;
    scan_record current;
} change_tracker;

/* Begins a scan. Call change_tracker_free() also after a failure. */
coffer_status change_tracker_init(change_tracker *tracker, const buffer *earlier_stat_cache,
                                  const coffer_tree_options *options);
void change_tracker_free(change_tracker *tracker);

path_history change_tracker_root(const change_tracker *tracker);
path_history change_tracker_child(const change_tracker *tracker, path_history parent,
                                  const char *name);

/* Records that the scan takes in an input. */
coffer_status change_tracker_cover(change_tracker *tracker, const char *path);

/* The device is no part of a stamp, since its number changes with a reboot or a snapshot. */
stamped_file change_stamp(path_history path, const struct stat *status);

/* Whether a record that counts has the path, so that it is worth asking the next question. */
bool change_tracker_knows(const change_tracker *tracker, path_history path);

/* Whether the file can be presumed unchanged. */
bool change_tracker_may_have(const change_tracker *tracker, path_history path, stamped_file file);

/* Counts a file for which change_tracker_may_have() held towards the proof of its group. */
void change_tracker_presume(change_tracker *tracker, path_history path, stamped_file file);

/* Adds a sighting, and gives its number. Fails with MEMORY. */
coffer_status change_tracker_note(change_tracker *tracker, path_history path, uint32_t directory,
                                  const struct stat *status, file_system_kind kind,
                                  file_trust trust, uint32_t *number);

/* Call it after the last presumed file. It withdraws the sightings that have no proof. */
coffer_status change_tracker_prove(change_tracker *tracker);

/*
 * Ends the scan, and gives the stat cache for the next one. It is the finer the more files the
 * generation stores anew, and fit an extended attribute if there are none.
 */
coffer_status change_tracker_finish(change_tracker *tracker, uint64_t changed_count, buffer *cache);

#endif
