#include "write/blocks/block_queue.h"

#include <stdlib.h>

#include "write/blocks/recompression.h"

#include "base/thresholds.h"

#define PROGRESS_STEP (256 * KIB)

/* Beyond CHECKPOINTS_ALLOWANCE, checkpoints may take this share of the generation. */
#define CHECKPOINTS_SHARE 50
#define CHECKPOINT_LEVEL_MAX 6

void block_queue_init(block_queue *out, const write_settings *settings, appender *archive)
{
    *out = (block_queue){.settings = settings, .archive = archive};
    pthread_mutex_init(&out->lock, NULL);
    pthread_cond_init(&out->changed, NULL);
}

static uint8_t *stored_bytes(const block_job *job)
{
    return block_job_data(job) - BLOCK_HEADER_SIZE;
}

static bool reuses_memory(const block_queue *out)
{
    return CROSSES(REUSED_SIZE_MAX, out->settings->block_size <= REUSED_SIZE_MAX);
}

void block_queue_discard(block_job *job)
{
    if (job) {
        checkpoint_drafts_free(job->checkpoints);
        free(job->request.resume);
        region_free(&job->memory);
        free(job);
    }
}

static void find_block_offsets(block_queue *out, checkpoint_builder *checkpoint)
{
    pthread_mutex_lock(&out->lock);
    for (size_t i = 0; i < checkpoint->blocks.count; i++) {
        checkpoint->blocks.items[i].offset = out->blocks[checkpoint->blocks.items[i].number].offset;
    }
    pthread_mutex_unlock(&out->lock);
}

static coffer_status write_checkpoint(block_queue *out, checkpoint_builder *checkpoint,
                                      buffer *record)
{
    find_block_offsets(out, checkpoint);
    TRY(checkpoint_seal(checkpoint, min32(out->settings->level, CHECKPOINT_LEVEL_MAX),
                        &out->checkpoint_scratch, record));
    const uint64_t budget = CHECKPOINTS_ALLOWANCE + appender_size(out->archive) / CHECKPOINTS_SHARE;
    if (out->settings->given.parity == 0 &&
        CROSSES(CHECKPOINTS_ALLOWANCE, out->checkpoints_size + record->size > budget)) {
        return COFFER_OK;
    }
    out->checkpoints_size += record->size;
    return appender_add_checkpoint(out->archive, record);
}

static coffer_status write_checkpoints(block_queue *out, checkpoint_draft *drafts)
{
    buffer record = {0};
    coffer_status status = COFFER_OK;
    for (checkpoint_draft *draft = drafts; draft && status == COFFER_OK; draft = draft->next) {
        status = write_checkpoint(out, &draft->builder, &record);
    }
    buffer_free(&record);
    return status;
}

static coffer_status write_job(block_queue *out, block_job *job)
{
    TRY(write_checkpoints(out, job->checkpoints));
    return appender_add_block(out->archive, &job->record, stored_bytes(job));
}

static void retire_oldest(block_queue *out)
{
    block_job *job = out->oldest;
    checkpoint_drafts_free(job->checkpoints);
    job->checkpoints = NULL;
    out->blocks[job->number] = job->record;
    out->queued_memory -= job->memory.capacity;
    out->oldest = job->next;
    if (reuses_memory(out)) {
        job->next = out->unused;
        out->unused = job;
    } else {
        block_queue_discard(job);
    }
}

/* Called with the lock, which it lets go of while it writes. */
static void write_ready_blocks(block_queue *out)
{
    out->writing = true;
    while (out->oldest && out->oldest->encoded) {
        block_job *job = out->oldest;
        if (out->failed.status == COFFER_OK) {
            pthread_mutex_unlock(&out->lock);
            const coffer_status status = write_job(out, job);
            pthread_mutex_lock(&out->lock);
            failure_keep(&out->failed, status);
        }
        retire_oldest(out);
        pthread_cond_signal(&out->changed);
    }
    out->writing = false;
}

/* A large block may wait long for its turn, so it keeps only what it will write. */
static coffer_status shrink(block_job *job)
{
    const size_t size = BLOCK_HEADROOM + job->record.payload_size;
    region smaller = {0};
    TRY(region_reserve(&smaller, size));
    memcpy(smaller.data, job->memory.data, size);
    region_free(&job->memory);
    job->memory = smaller;
    return COFFER_OK;
}

/* Moves the progress on inside a block, and stops its encoder once the output has failed. */
static bool note_progress(void *context, size_t done)
{
    block_job *job = context;
    block_queue *out = job->queue;
    if (done < job->reported_size + PROGRESS_STEP) {
        return true;
    }
    pthread_mutex_lock(&out->lock);
    out->encoded_size += done - job->reported_size;
    job->reported_size = (uint32_t)done;
    const bool goes_on = out->failed.status == COFFER_OK;
    pthread_mutex_unlock(&out->lock);
    return goes_on;
}

static coffer_status encode(block_job *job, region *scratch)
{
    job->request.progress = (encode_progress){note_progress, job};
    job->request.workers = job->queue->workers;
    const block_request *request = &job->request;
    const size_t size = job->record.original_size;
    /* Room for a full block at once spares the growing, where that room is small. */
    const size_t planned = reuses_memory(job->queue) && size > job->queue->settings->block_size / 8
                               ? job->queue->settings->block_size
                               : size;
    if (recompression_applies(request->content)) {
        TRY(recompression_encode(job, scratch));
    } else {
        TRY(region_reserve(scratch, choose_memory(request->algorithm, request->level, planned)));
        choose_and_encode(request, block_job_data(job), scratch->data, &job->record);
    }
    block_seal(&job->record, stored_bytes(job));
    return reuses_memory(job->queue) ? COFFER_OK : shrink(job);
}

static coffer_status failure_so_far(block_queue *out)
{
    pthread_mutex_lock(&out->lock);
    const coffer_status status = failure_raise(&out->failed);
    pthread_mutex_unlock(&out->lock);
    return status;
}

static void run_block(task *work, region *scratch)
{
    block_job *job = (block_job *)work;
    block_queue *out = job->queue;
    const size_t memory_before = job->memory.capacity;
    coffer_status status = failure_so_far(out);
    if (status == COFFER_OK) {
        status = encode(job, scratch);
    }
    pthread_mutex_lock(&out->lock);
    failure_keep(&out->failed, status);
    job->encoded = true;
    out->unencoded_count--;
    out->queued_memory -= memory_before - job->memory.capacity;
    out->encoded_size += job->record.original_size - job->reported_size;
    pthread_cond_signal(&out->changed);
    if (!out->writing) {
        write_ready_blocks(out);
    }
    pthread_mutex_unlock(&out->lock);
}

coffer_status block_queue_report(block_queue *out)
{
    const coffer_write_options *given = &out->settings->given;
    pthread_mutex_lock(&out->lock);
    const uint64_t done = out->encoded_size + out->skipped_size;
    const coffer_status status = failure_raise(&out->failed);
    pthread_mutex_unlock(&out->lock);
    TRY(status);
    return given->progress ? given->progress(given->progress_context, done, 0) : COFFER_OK;
}

static coffer_status wait_until(block_queue *out, bool (*ready)(const block_queue *))
{
    for (;;) {
        pthread_mutex_lock(&out->lock);
        if (!ready(out)) {
            condition_wait_briefly(&out->changed, &out->lock);
        }
        const bool is_ready = ready(out);
        pthread_mutex_unlock(&out->lock);
        TRY(block_queue_report(out));
        if (is_ready) {
            return COFFER_OK;
        }
    }
}

static bool has_room(const block_queue *out)
{
    const uint32_t threads = out->settings->threads;
    const uint32_t waiting = reuses_memory(out) ? threads : 1;
    return out->unencoded_count < threads + waiting &&
           out->queued_memory <= (uint64_t)(2 * threads + 1) * out->settings->block_size;
}

static bool is_drained(const block_queue *out)
{
    return !out->oldest;
}

static coffer_status number_block(block_queue *out, block_job *job)
{
    if (out->block_count == UINT32_MAX) {
        return FAIL(COFFER_ERROR_MEMORY, "more blocks than the limit of 2^32 - 1");
    }
    if (!ARRAY_RESERVE(out->blocks, out->block_capacity, out->block_count + 1)) {
        return FAIL_MEMORY();
    }
    job->number = (uint32_t)out->block_count++;
    return COFFER_OK;
}

coffer_status block_queue_open_block(block_queue *out, const block_request *request,
                                     block_job **job)
{
    pthread_mutex_lock(&out->lock);
    block_job *opened = out->unused ? out->unused : calloc(1, sizeof *opened);
    coffer_status status = opened ? COFFER_OK : FAIL_MEMORY();
    if (opened) {
        out->unused = opened->next;
        free(opened->request.resume);
        *opened = (block_job){
            .queue = out, .settings = out->settings, .request = *request, .memory = opened->memory};
        status = number_block(out, opened);
    }
    pthread_mutex_unlock(&out->lock);
    if (status == COFFER_OK) {
        status = checkpoints_note_block(&out->planner, opened->number);
    }
    if (status == COFFER_OK) {
        status = region_reserve(&opened->memory,
                                BLOCK_HEADROOM + out->settings->block_size + CODEC_PADDING);
    }
    if (status != COFFER_OK) {
        block_queue_discard(opened);
        return status;
    }
    *job = opened;
    return COFFER_OK;
}

coffer_status block_queue_submit(block_queue *out, block_job *job)
{
    coffer_status status =
        settings_check_memory(out->settings, job->request.algorithm, job->record.original_size);
    if (status == COFFER_OK) {
        status = checkpoints_before_block(&out->planner, job->number, job->record.original_size,
                                          &job->checkpoints);
    }
    if (status == COFFER_OK) {
        status = wait_until(out, has_room);
    }
    if (status != COFFER_OK) {
        block_queue_discard(job);
        return status;
    }
    pthread_mutex_lock(&out->lock);
    *(out->oldest ? &out->newest->next : &out->oldest) = job;
    out->newest = job;
    out->unencoded_count++;
    out->queued_memory += job->memory.capacity;
    pthread_mutex_unlock(&out->lock);
    job->work.run = run_block;
    pool_submit(out->workers, &job->work);
    return COFFER_OK;
}

coffer_status block_queue_drain(block_queue *out)
{
    return wait_until(out, is_drained);
}

coffer_status block_queue_copy_block(block_queue *out, const block_record *block,
                                     const uint8_t *stored)
{
    block_job job = {0};
    TRY(block_queue_drain(out));
    TRY(number_block(out, &job));
    coffer_status status =
        checkpoints_before_block(&out->planner, job.number, block->original_size, &job.checkpoints);
    status = status == COFFER_OK ? write_checkpoints(out, job.checkpoints) : status;
    checkpoint_drafts_free(job.checkpoints);
    TRY(status);
    out->blocks[job.number] = *block;
    out->blocks[job.number].referenced = 0;
    out->skipped_size += block->original_size;
    return appender_add_block(out->archive, &out->blocks[job.number], stored);
}

void block_queue_cancel(block_queue *out)
{
    pthread_mutex_lock(&out->lock);
    failure_keep(&out->failed, COFFER_ERROR_CANCELLED);
    pthread_mutex_unlock(&out->lock);
}

void block_queue_free(block_queue *out)
{
    while (out->unused) {
        block_job *job = out->unused;
        out->unused = job->next;
        block_queue_discard(job);
    }
    checkpoints_free(&out->planner);
    region_free(&out->checkpoint_scratch);
    free(out->blocks);
    pthread_cond_destroy(&out->changed);
    pthread_mutex_destroy(&out->lock);
}
