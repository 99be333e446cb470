/* A walk that its user advances, for going through two trees side by side. */
#ifndef COFFER_INDEX_WALK_H
#define COFFER_INDEX_WALK_H

#include "coffer.h"

typedef struct archive_walker archive_walker;

/* `lost` is as for coffer_walk_past_damage(), or NULL to stop at damage. */
coffer_status archive_walker_create(coffer_archive *archive, coffer_id start, coffer_fault_fn lost,
                                    void *context, archive_walker **created);

/*
 * Replaces *visit with the next entry, heeding its skip_children. Its `entry` is NULL at the end.
 * What it points to is good until the next call.
 */
coffer_status archive_walker_next(archive_walker *walk, coffer_visit *visit);

/*
 * Has the walk pass over each child for which `passes_over` is true, and all below it, without
 * reading its page. The function gets the walk's context.
 */
void archive_walker_filter(archive_walker *walk,
                           bool (*passes_over)(void *context, coffer_id id, uint32_t depth));

/* NULL is allowed. */
void archive_walker_destroy(archive_walker *walk);

/* Visits all that damage has left, for a caller that reports the damage in another walk. */
coffer_status walk_ignoring_loss(coffer_archive *archive, coffer_visit_fn visit, void *context);

/* The callback for losses that does nothing, and lets the work go on. */
coffer_status walk_ignore_loss(void *context, const char *directory, coffer_status status,
                               const char *cause);

#endif
