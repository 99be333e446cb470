/*
 * Runs a bulk read: threads decode the plan's blocks in order, and deliver the files' segments.
 *
 * Invariants:
 * 1. A block is decoded once, and freed when the step of its last use has been delivered.
 * 2. A segment is delivered only when its step and all before it are loaded.
 * 3. Decoded blocks and workspaces fit bulk_memory(), but for one block that is always allowed.
 */
#ifndef COFFER_READ_BULK_BULK_READ_H
#define COFFER_READ_BULK_BULK_READ_H

#include "read/bulk/bulk_delivery.h"

typedef struct {
    const bulk_consumer *consumer; /* NULL to check the files only */
    uint32_t threads;              /* at most; workers are numbered below this */
    /*
     * Hears, on the caller's thread, how many more bytes of the plan's data_size are delivered. It
     * hears zero at least ten times a second while other threads work, and can stop the bulk read.
     */
    coffer_status (*advance)(void *context, uint64_t size);
    void *context;
} bulk_request;

/* The threads and the bytes of memory that the archive was opened with. */
uint32_t bulk_threads(coffer_archive *archive);
uint64_t bulk_memory(coffer_archive *archive);

/*
 * Arranges the plan and runs it. A block that cannot be loaded is no failure of the bulk read: it
 * shows in its step's `fault` and its files' verdicts.
 */
coffer_status bulk_read(coffer_archive *archive, bulk_plan *plan, const bulk_request *request);

#endif
