/*
 * Decides whether a worker polls for the next request, which often comes sooner than the worker
 * could sleep and wake.
 *
 * Invariants:
 * 1. At most one worker polls: it holds the lock from polling_begin() to polling_end().
 * 2. It polls only while the latest requests came from fewer threads than there are CPUs.
 */
#ifndef COFFERFS_POLLING_H
#define COFFERFS_POLLING_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#define POLLING_HISTORY 8

typedef struct polling {
    atomic_bool has_idle_cpu; /* as of the latest request */
    pthread_mutex_t lock;     /* held by the worker that polls, and for all below */
    uint32_t cpu_count;
    uint32_t callers[POLLING_HISTORY]; /* a ring of the threads that made the latest requests */
    uint32_t request_count;
    uint32_t backoff; /* doubles with each poll in vain; a request that comes in time resets it */
    uint32_t turns_to_skip;
} polling;

void polling_init(polling *self, uint32_t cpu_count);

/* Call it after answering the thread `caller`. If true, poll, and then call polling_end(). */
bool polling_begin(polling *self, uint32_t caller, bool was_slow);
void polling_end(polling *self, bool got_request);

#endif
