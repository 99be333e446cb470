/*
 * Runs the walk and the fetching ahead on workers, and hands the batches over in order.
 *
 * From the page cache, a few batches in flight keep the cores busy. When workers are found to wait
 * for the storage, many more are started, since it is then the number of requests that counts.
 */
#ifndef COFFER_TREE_FS_SCAN_PREFETCH_H
#define COFFER_TREE_FS_SCAN_PREFETCH_H

#include "tree/fs/scan/fetch.h"

typedef struct prefetch prefetch;

typedef struct {
    const scan_batch *batch;     /* NULL after the last one */
    const fetched_item *results; /* one an item, or NULL if all are deferred */
    const buffer *metadata;      /* that the results refer to */
} ready_batch;

/* One thread at a time calls `fill`, until prefetch_destroy(). Call that also after a failure. */
coffer_status prefetch_create(const scan_plan *plan, fill_fn fill, void *context,
                              prefetch **created);

/* Takes back the batch before, and waits for the next. */
coffer_status prefetch_next(prefetch *ahead, ready_batch *ready);

/* Stops the workers. NULL is allowed. */
void prefetch_destroy(prefetch *ahead);

#endif
