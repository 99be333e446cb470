/*
 * Decodes ahead by block number. The writer numbers blocks in the order of their first use, so the
 * next numbers are what a pass over one large file and a pass over the tree both need next.
 */
#ifndef COFFER_READ_READ_AHEAD_H
#define COFFER_READ_READ_AHEAD_H

#include "read/block_cache.h"

#define READ_AHEAD_STREAMS 8

/* A run of first touches of consecutive blocks. */
typedef struct {
    uint64_t expected;
    uint32_t length;
} block_run;

typedef struct {
    block_cache *cache;
    coffer_access access;
    uint64_t block_count;
    pthread_mutex_t lock; /* for all below */
    block_run runs[READ_AHEAD_STREAMS];
    size_t next_run;
    uint64_t next; /* the blocks still to start */
    uint64_t end;
} read_ahead;

/* Starts from all zero, and becomes the cache's observer. */
void read_ahead_init(read_ahead *ahead, block_cache *cache, coffer_access access);
void read_ahead_free(read_ahead *ahead);

#endif
