/* Runs a sweep: threads decode the plan's blocks in order, and deliver the files' segments. */
#ifndef COFFER_READ_SWEEP_H
#define COFFER_READ_SWEEP_H

#include "read/sweep_delivery.h"

typedef struct {
    const sweep_consumer *consumer; /* NULL to check the files only */
    uint32_t threads;               /* at most; workers are numbered below this */
    /*
     * Hears, on the caller's thread, how many more bytes of the plan's data_size are delivered. It
     * hears zero at least ten times a second while other threads work, and can stop the sweep.
     */
    coffer_status (*advance)(void *context, uint64_t size);
    void *context;
} sweep_request;

/* The threads and the bytes of memory that the archive was opened with. */
uint32_t sweep_threads(coffer_archive *archive);
uint64_t sweep_memory(coffer_archive *archive);

/*
 * Arranges the plan and runs it. A block that cannot be loaded is no failure of the sweep: it shows
 * in its step's `fault` and its files' verdicts.
 */
coffer_status sweep_run(coffer_archive *archive, sweep_plan *plan, const sweep_request *request);

#endif
