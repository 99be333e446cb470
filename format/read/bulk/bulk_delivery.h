/* Checks the segments of a bulk read whose blocks are loaded, and gives their bytes to a consumer.
 */
#ifndef COFFER_READ_BULK_BULK_DELIVERY_H
#define COFFER_READ_BULK_BULK_DELIVERY_H

#include "read/bulk/bulk_plan.h"

typedef struct {
    uint64_t file_offset;
    const uint8_t *data;
    size_t size;
} bulk_range;

/*
 * Takes the files of a bulk read. Calls come on several threads at once, also for one file;
 * `worker` is the calling thread's number. A file gets either one whole(), or any number of part()
 * calls in any order and then one end(). Any status but COFFER_OK stops the bulk read.
 */
typedef struct {
    /* All of a file, which has passed its check. */
    coffer_status (*whole)(void *context, uint32_t worker, uint32_t file, const uint8_t *data);
    /* Bytes that are not checked yet. What no part covers is a hole. */
    coffer_status (*part)(void *context, uint32_t worker, uint32_t file, const bulk_range *ranges,
                          size_t count);
    /* No more parts will come, and bulk_plan_verdict() is known. */
    coffer_status (*end)(void *context, uint32_t worker, uint32_t file);
    void *context;
} bulk_consumer;

/* What one thread needs to deliver segments. */
typedef struct {
    bulk_plan *plan;
    const bulk_consumer *consumer; /* NULL to check the files only */
    uint32_t worker;
    uint8_t
        *joined; /* room for a segment of several extents, made when first needed; to be freed */
} bulk_courier;

/* Delivers the segments from `first` to before `end`. */
coffer_status bulk_deliver(bulk_courier *courier, uint32_t first, uint32_t end);

#endif
