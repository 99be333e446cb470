/*
 * Blocks on their way out. They are encoded on any worker, and handed to the appender in the order
 * of their submission, by the worker that finds the oldest ready.
 *
 * Between calls, a block's number is below `block_count`, and its record is final once it has left
 * the queue. Only the thread that has set `writing` uses the appender, or the caller while the
 * queue is empty. After a failure no further block is written.
 */
#ifndef COFFER_WRITE_BLOCKS_BLOCK_QUEUE_H
#define COFFER_WRITE_BLOCKS_BLOCK_QUEUE_H

#include "base/error.h"
#include "store/appender.h"
#include "write/blocks/block_job.h"

typedef struct block_queue {
    const write_settings *settings;
    pool *workers;
    uint64_t skipped_size; /* content done without a block: holes and repeats; the caller's own */
    checkpoint_planner planner; /* the caller's own too */

    /* These belong to whoever may use the appender. */
    appender *archive;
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
    block_record *blocks; /* by number, with the parent's first */
    size_t block_count;
    size_t block_capacity;
} block_queue;

/* The caller sets `workers` before the first block. */
void block_queue_init(block_queue *out, const write_settings *settings, appender *archive);

/* Tells the progress callback how far the work is, and returns any failure so far. */
coffer_status block_queue_report(block_queue *out);

/* Numbers a new block. The caller owns it until block_queue_submit() or block_queue_discard(). */
coffer_status block_queue_open_block(block_queue *out, const block_request *request,
                                     block_job **job);

/* Takes the block in any case. Waits while too many are under way. */
coffer_status block_queue_submit(block_queue *out, block_job *job);
void block_queue_discard(block_job *job);

/* Waits until every submitted block is written. */
coffer_status block_queue_drain(block_queue *out);

/* Writes a block of another archive as it is, as the next block. Waits for those under way. */
coffer_status block_queue_copy_block(block_queue *out, const block_record *block,
                                     const uint8_t *stored);

/* Makes the queued blocks finish without work. */
void block_queue_cancel(block_queue *out);

/* The pool must have stopped. */
void block_queue_free(block_queue *out);

#endif
