/* A walk that its user advances, for going through two trees side by side. */
#ifndef COFFER_READ_WALK_H
#define COFFER_READ_WALK_H

#include "coffer.h"

typedef struct walker walker;

/* `lost` is as for coffer_walk_past_damage(), or NULL to stop at damage. */
coffer_status walker_create(coffer_archive *archive, coffer_id start, coffer_fault_fn lost,
                            void *context, walker **created);

/*
 * Replaces *visit with the next entry, heeding its skip_children. Its `entry` is NULL at the end.
 * What it points to is good until the next call.
 */
coffer_status walker_next(walker *walk, coffer_visit *visit);

/* NULL is allowed. */
void walker_destroy(walker *walk);

#endif
