/* Checks the segments of a sweep whose blocks are loaded, and gives their bytes to a consumer. */
#ifndef COFFER_READ_SWEEP_DELIVERY_H
#define COFFER_READ_SWEEP_DELIVERY_H

#include "read/sweep_plan.h"

typedef struct {
    uint64_t file_offset;
    const uint8_t *data;
    size_t size;
} sweep_range;

/*
 * Takes the files of a sweep. Calls come on several threads at once, also for one file; `worker`
 * is the calling thread's number. A file gets either one whole(), or any number of part() calls
 * in any order and then one end(). Any status but COFFER_OK stops the sweep.
 */
typedef struct {
    /* All of a file, which has passed its check. */
    coffer_status (*whole)(void *context, uint32_t worker, uint32_t file, const uint8_t *data);
    /* Bytes that are not checked yet. What no part covers is a hole. */
    coffer_status (*part)(void *context, uint32_t worker, uint32_t file, const sweep_range *ranges,
                          size_t count);
    /* No more parts will come, and sweep_plan_verdict() is known. */
    coffer_status (*end)(void *context, uint32_t worker, uint32_t file);
    void *context;
} sweep_consumer;

/* What one thread needs to deliver segments. */
typedef struct {
    sweep_plan *plan;
    const sweep_consumer *consumer; /* NULL to check the files only */
    uint32_t worker;
    uint8_t *joined; /* room for a segment of several pieces, made when first needed; to be freed */
} sweep_courier;

/* Delivers the segments from `first` to before `end`. */
coffer_status sweep_deliver(sweep_courier *courier, uint32_t first, uint32_t end);

#endif
