/* The changes that a comparison has found, and the files whose content has yet to be compared. */
#ifndef COFFER_TREE_DIFF_CHANGE_LIST_H
#define COFFER_TREE_DIFF_CHANGE_LIST_H

#include <stdatomic.h>

#include "base/buffer.h"
#include "read/bulk/bulk_plan.h"
#include "tree/events.h"

typedef struct {
    size_t path; /* an offset in the list's paths */
    _Atomic uint32_t differences;
    coffer_change_kind kind; /* ADDED or REMOVED; else CHANGED, until the differences decide */
    coffer_type type;
    atomic_bool is_unreadable; /* on the disk, which has been told */
} pending_change;

/* A file of the plan. */
typedef struct {
    size_t change; /* its index among the changes */
    coffer_id id;
    bool has_holes;
} pending_file;

/* Start it as all zero, but for the first six fields. */
typedef struct {
    coffer_archive *archive; /* the older tree */
    int directory;           /* the newer tree, or -1 if that is an archive */
    tree_events *events;
    coffer_change_fn visit;
    void *context;
    uint32_t ignored; /* the COFFER_DIFFERS bits that do not count */

    ARRAY_OF(pending_change) changes;
    buffer paths;
    bulk_plan plan; /* of the files whose content is still to be compared with the directory's */
    ARRAY_OF(pending_file) files;
} change_list;

#endif
