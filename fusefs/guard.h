/*
 * The guard: a second process that lets a killed daemon die.
 *
 * A push waits in the kernel, where not even SIGKILL reaches it, for any READ of the same page. If
 * the daemon is killed at that moment, no worker is left to answer the READ, and the pushing thread
 * keeps the device open, so the kernel does not end the READ either. The guard sleeps until the
 * daemon's main thread dies, and then fails every request until the whole daemon is gone.
 */
#ifndef COFFERFS_GUARD_H
#define COFFERFS_GUARD_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

/* Where the workers receive requests. It is shared memory, so that the guard can see them too. */
typedef struct {
    uint8_t *memory;
    size_t size;  /* of each buffer */
    size_t count; /* the last buffer is the guard's, and the others are the workers' */
} request_buffers;

typedef struct {
    pid_t process;
    int lifeline; /* a pipe's end, whose closing tells the guard that the daemon is gone */
} guard;

/* Call it on the main thread, before any other starts. The device must not block. */
bool guard_start(guard *started, int device, const request_buffers *buffers, char **command_line);

/* Ends the guard, and waits for that. */
void guard_dismiss(const guard *running);

#endif
