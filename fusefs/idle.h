/*
 * Gives the caches' memory back once the mount is idle. The workers tell of requests, and the main
 * thread looks at each tick whether there has been one.
 *
 * Invariants:
 * 1. Only the workers make the state IDLE_BUSY, and only the main thread makes it anything else.
 * 2. In IDLE_TRIMMED the main thread has no timer, and the worker that ends that state wakes it.
 */
#ifndef COFFERFS_IDLE_H
#define COFFERFS_IDLE_H

#include "volume.h"

typedef enum {
    IDLE_BUSY,  /* there was a request since the latest tick */
    IDLE_QUIET, /* there was none */
    IDLE_TRIMMED
} idle_state;

typedef struct {
    volume *mounted;
    _Atomic idle_state state;
    int waking; /* an eventfd that does not block; the main thread polls it */
} idle_watch;

/* Call it after answering a request. */
void idle_note_request(idle_watch *self);

/* The milliseconds until the next tick, or -1 if there is none. */
int idle_timeout(idle_watch *self);
void idle_tick(idle_watch *self);

#endif
