/*
 * The sink that compares a source, the newer tree, with an archive, the older one. Both are in the
 * order of a walk, so the older entries are merged in as the newer ones arrive.
 */
#ifndef COFFER_TREE_DIFF_COMPARISON_H
#define COFFER_TREE_DIFF_COMPARISON_H

#include "index/shared_subtrees.h"
#include "tree/archive_source.h"
#include "tree/diff/changes.h"
#include "tree/members.h"

typedef struct {
    entry_sink sink;
    tree_events source_events; /* for the source: its warnings pass through the comparison */
    change_list changes;
    member_filter filter;
    struct archive_walker *older;  /* NULL once it has no more entries */
    coffer_visit next;             /* the first older entry that the source has not passed */
    shared_subtrees shared;        /* what need not be compared */
    ARRAY_OF(directory_pair) open; /* by depth: the latest directory that both trees have */
    entry_details details;
    char *unreadable; /* the latest path that the source has warned of, or NULL */
    /* For each group of hard links, the serial number of its first name that both trees have. */
    pair_map old_groups;
    pair_map new_groups;
    uint64_t serial;
} comparison;

/*
 * `changes` has its first fields set, and its archive may be NULL. The source's tree is `newer`, or
 * else the changes' directory. Call comparison_free() also after a failure.
 */
coffer_status comparison_start(comparison *run, const change_list *changes, coffer_archive *newer,
                               const coffer_selection *selection);

/* For an archive as the source: whether an entry is known to be the same in the older tree. */
bool comparison_passes_over(entry_sink *sink, coffer_id id, uint32_t depth);

/* After the source has ended. */
coffer_status comparison_finish(comparison *run);
void comparison_free(comparison *run);

#endif
