/* The time, for the short waits that are spent polling. */
#ifndef COFFERFS_CLOCK_H
#define COFFERFS_CLOCK_H

#include <stdint.h>
#include <time.h>

#define NANOSECONDS_A_SECOND 1000000000

/* In nanoseconds from some fixed moment. */
static inline int64_t clock_now(void)
{
    struct timespec time = {0};
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (int64_t)time.tv_sec * NANOSECONDS_A_SECOND + time.tv_nsec;
}

#endif
