/* Walks the inputs by directory descriptor: depth first, names sorted, each path once. */
#ifndef COFFER_TREE_FS_SCAN_WALKER_H
#define COFFER_TREE_FS_SCAN_WALKER_H

#include "tree/fs/scan/plan.h"

typedef struct walker walker;

/* One thread at a time may use a walker. It gives no warnings itself, only ITEM_FAILED. */
coffer_status walker_create(const scan_plan *plan, walker **created);

/* A fill_fn, whose context is the walker. */
coffer_status walker_fill(void *context, scan_batch *batch);

/* NULL is allowed. */
void walker_destroy(walker *walk);

#endif
