/*
 * The archive's way out. Blocks are encoded on any worker and written in the order of their
 * submission, by the worker that finds the oldest ready.
 */
#ifndef COFFER_WRITE_OUTPUT_H
#define COFFER_WRITE_OUTPUT_H

#include "base/error.h"
#include "base/pool.h"
#include "parity/parity_writer.h"
#include "store/transaction.h"
#include "write/checkpoints.h"
#include "write/choose.h"
#include "write/settings.h"

typedef struct output output;
typedef struct block_job block_job;

/* A block from its first byte until it is written. */
struct block_job {
    task work;
    output *out;
    block_job *next;
    uint32_t number;
    block_request request;
    block_record record; /* original_size grows as it is filled */
    region memory;
    checkpoint_draft *checkpoints; /* to write before it */
    uint32_t reported_size;        /* the part of it that the progress already counts */
    bool encoded;
};

struct output {
    const write_settings *settings;
    pool *workers;
    transaction *file; /* takes the bytes of an update; else NULL, and `write` takes them */
    coffer_write_fn write;
    void *context;
    int readable_fd;       /* from which the bytes that were written can be read back, or -1 */
    bool is_update;        /* the generation is part of a history, also if it is the first */
    uint64_t skipped_size; /* content done without a block: holes and repeats; the caller's own */
    checkpoint_planner planner; /* the caller's own too */

    /* These belong to the thread that is writing, or to the caller when no block is under way. */
    uint64_t start;  /* of the generation */
    uint64_t offset; /* of the next byte */
    parity_writer parity;
    uint64_t checkpoints_size;
    region checkpoint_scratch;

    pthread_mutex_t lock; /* for all below */
    pthread_cond_t changed;
    failure failed;
    block_job *oldest; /* the queue of submitted blocks */
    block_job *newest;
    block_job *unused; /* with their memory, for reuse */
    uint32_t unencoded_count;
    uint64_t queued_memory;
    bool writing; /* a thread is writing the blocks that are ready */
    uint64_t encoded_size;
    block_record *blocks; /* by number */
    size_t block_count;
    size_t block_capacity;
};

/* The caller sets `workers` before the first block. */
void output_init(output *out, const write_settings *settings, coffer_write_fn write, void *context);

/* Tells the progress callback how far the work is, and returns any failure so far. */
coffer_status output_report(output *out);

/* Numbers a new block. The caller owns it until output_submit() or output_discard(). */
coffer_status output_open_block(output *out, const block_request *request, block_job **job);

/* Where a block's content goes. There is room for the block size. */
uint8_t *block_job_data(const block_job *job);

/* Takes the block in any case. Waits while too many are under way. */
coffer_status output_submit(output *out, block_job *job);
void output_discard(block_job *job);

/* Waits until every submitted block is written. */
coffer_status output_drain(output *out);

/* Writes the generation's first bytes, or its index or a trailer. No block may be under way. */
coffer_status output_write(output *out, const void *data, size_t size);

/*
 * Says that the index of these entries comes next, with `other_size` bytes that are not theirs.
 * This may write parity, so the index's offset is known only afterwards.
 */
coffer_status output_begin_index(output *out, const tree *entries, uint64_t other_size);

/* Writes the generation's ending, which in an update commits it. */
coffer_status output_commit(output *out, const sealed_ending *ending);

/* Continues an archive of `offset` bytes, which has these blocks. Takes the array. */
void output_resume(output *out, uint64_t offset, block_record *blocks, size_t block_count);

/* Writes a block of another archive as it is, as the next block. Waits for those under way. */
coffer_status output_copy_block(output *out, const block_record *block, const uint8_t *stored);

/* Starts checkpoints of these entries, if the settings ask for them. */
void output_plan_checkpoints(output *out, const tree *entries);

/* Makes the queued blocks finish without work. */
void output_cancel(output *out);

/* The pool must have stopped. */
void output_free(output *out);

#endif
