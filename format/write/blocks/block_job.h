/* A block from its first byte until it is written. */
#ifndef COFFER_WRITE_BLOCKS_BLOCK_JOB_H
#define COFFER_WRITE_BLOCKS_BLOCK_JOB_H

#include "base/pool.h"
#include "write/blocks/checkpoints.h"
#include "write/blocks/settings.h"
#include "write/encode/choose.h"

/* Room for the header before the data, keeping the data aligned. */
#define BLOCK_HEADROOM 64

typedef struct block_job {
    task work;
    struct block_queue *queue;
    const write_settings *settings;
    struct block_job *next;
    uint32_t number;
    block_request request;
    block_record record; /* original_size grows as it is filled */
    region memory;
    checkpoint_draft *checkpoints; /* to write before it */
    uint32_t reported_size;        /* the part of it that the progress already counts */
    bool encoded;
} block_job;

/* Where the content goes. There is room for the block size. */
static inline uint8_t *block_job_data(const block_job *job)
{
    return job->memory.data + BLOCK_HEADROOM;
}

#endif
