#include "write/output.h"

#include <stdlib.h>

#include "write/expansion.h"

#include "base/thresholds.h"
#include "container/record.h"

/* Room for the header before the data, keeping the data aligned. */
#define HEADROOM 64

#define PROGRESS_STEP (256 * KIB)

/* Beyond CHECKPOINTS_ALLOWANCE, checkpoints may take this share of the generation. */
#define CHECKPOINTS_SHARE 50
#define CHECKPOINT_LEVEL_MAX 6

/* About what an index needs for each, and a factor that turns the estimate into a bound. */
#define INDEX_ENTRY_SIZE 16
#define INDEX_EXTENT_SIZE 6
#define INDEX_BOUND_FACTOR 10

void output_init(output *out, const write_settings *settings, coffer_write_fn write, void *context)
{
    *out = (output){.settings = settings, .write = write, .context = context, .readable_fd = -1};
    pthread_mutex_init(&out->lock, NULL);
    pthread_cond_init(&out->changed, NULL);
}

uint8_t *block_job_data(const block_job *job)
{
    return job->memory.data + HEADROOM;
}

static uint8_t *stored_bytes(const block_job *job)
{
    return block_job_data(job) - BLOCK_HEADER_SIZE;
}

static bool reuses_memory(const output *out)
{
    return CROSSES(REUSED_SIZE_MAX, out->settings->block_size <= REUSED_SIZE_MAX);
}

void output_discard(block_job *job)
{
    if (job) {
        checkpoint_drafts_free(job->checkpoints);
        free(job->request.resume);
        region_free(&job->memory);
        free(job);
    }
}

static coffer_status call_write(void *context, const void *data, size_t size)
{
    output *out = context;
    out->offset += size;
    if (out->file) {
        return transaction_append(out->file, data, size);
    }
    const int error = out->write(out->context, data, size);
    return error == 0 ? COFFER_OK : FAIL_IO("cannot write", error);
}

static void start_parity(output *out)
{
    const coffer_write_options *given = &out->settings->given;
    const parity_scope scope = out->settings->format_version == 1 ? PARITY_FOR_NOTHING
                               : given->no_parity                 ? PARITY_FOR_INDEX
                                                                  : PARITY_FOR_ALL;
    const parity_policy policy = {given->no_parity ? 0 : given->parity, scope, out->is_update};
    parity_writer_init(&out->parity, policy, out->start, call_write, out);
}

static void find_block_offsets(output *out, checkpoint_builder *checkpoint)
{
    pthread_mutex_lock(&out->lock);
    for (size_t i = 0; i < checkpoint->blocks.count; i++) {
        checkpoint->blocks.items[i].offset = out->blocks[checkpoint->blocks.items[i].number].offset;
    }
    pthread_mutex_unlock(&out->lock);
}

static coffer_status write_checkpoint(output *out, checkpoint_builder *checkpoint, buffer *record)
{
    find_block_offsets(out, checkpoint);
    TRY(checkpoint_seal(checkpoint, min32(out->settings->level, CHECKPOINT_LEVEL_MAX),
                        &out->checkpoint_scratch, record));
    const uint64_t budget = CHECKPOINTS_ALLOWANCE + (out->offset - out->start) / CHECKPOINTS_SHARE;
    if (out->settings->given.parity == 0 &&
        CROSSES(CHECKPOINTS_ALLOWANCE, out->checkpoints_size + record->size > budget)) {
        return COFFER_OK;
    }
    out->checkpoints_size += record->size;
    TRY(parity_writer_make_room(&out->parity, record->size));
    record_seal(RECORD_CHECKPOINT, (uint32_t)out->offset,
                (uint32_t)(record->size - RECORD_HEADER_SIZE), record->data);
    return parity_writer_put(&out->parity, record->data, record->size);
}

/* Sets the block's offset. */
static coffer_status write_block(output *out, block_record *block, const uint8_t *stored)
{
    TRY(parity_writer_make_room(&out->parity, block_stored_size(block)));
    block->offset = out->offset;
    return parity_writer_put(&out->parity, stored, block_stored_size(block));
}

static coffer_status write_checkpoints(output *out, checkpoint_draft *drafts)
{
    buffer record = {0};
    coffer_status status = COFFER_OK;
    for (checkpoint_draft *draft = drafts; draft && status == COFFER_OK; draft = draft->next) {
        status = write_checkpoint(out, &draft->builder, &record);
    }
    buffer_free(&record);
    return status;
}

static coffer_status write_job(output *out, block_job *job)
{
    TRY(write_checkpoints(out, job->checkpoints));
    return write_block(out, &job->record, stored_bytes(job));
}

static void retire_oldest(output *out)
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
        output_discard(job);
    }
}

/* Called with the lock, which it lets go of while it writes. */
static void write_ready_blocks(output *out)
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
    const size_t size = HEADROOM + job->record.payload_size;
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
    output *out = job->out;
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
    job->request.workers = job->out->workers;
    const block_request *request = &job->request;
    const size_t size = job->record.original_size;
    /* Room for a full block at once spares the growing, where that room is small. */
    const size_t planned = reuses_memory(job->out) && size > job->out->settings->block_size / 8
                               ? job->out->settings->block_size
                               : size;
    if (expansion_applies(request->content)) {
        TRY(expansion_encode(job, scratch));
    } else {
        TRY(region_reserve(scratch, choose_memory(request->algorithm, request->level, planned)));
        choose_and_encode(request, block_job_data(job), scratch->data, &job->record);
    }
    block_seal(&job->record, stored_bytes(job));
    return reuses_memory(job->out) ? COFFER_OK : shrink(job);
}

static coffer_status failure_so_far(output *out)
{
    pthread_mutex_lock(&out->lock);
    const coffer_status status = failure_raise(&out->failed);
    pthread_mutex_unlock(&out->lock);
    return status;
}

static void run_block(task *work, region *scratch)
{
    block_job *job = (block_job *)work;
    output *out = job->out;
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

coffer_status output_report(output *out)
{
    const coffer_write_options *given = &out->settings->given;
    pthread_mutex_lock(&out->lock);
    const uint64_t done = out->encoded_size + out->skipped_size;
    const coffer_status status = failure_raise(&out->failed);
    pthread_mutex_unlock(&out->lock);
    TRY(status);
    return given->progress ? given->progress(given->progress_context, done, 0) : COFFER_OK;
}

static coffer_status wait_until(output *out, bool (*ready)(const output *))
{
    for (;;) {
        pthread_mutex_lock(&out->lock);
        if (!ready(out)) {
            condition_wait_briefly(&out->changed, &out->lock);
        }
        const bool is_ready = ready(out);
        pthread_mutex_unlock(&out->lock);
        TRY(output_report(out));
        if (is_ready) {
            return COFFER_OK;
        }
    }
}

static bool has_room(const output *out)
{
    const uint32_t threads = out->settings->threads;
    const uint32_t waiting = reuses_memory(out) ? threads : 1;
    return out->unencoded_count < threads + waiting &&
           out->queued_memory <= (uint64_t)(2 * threads + 1) * out->settings->block_size;
}

static bool is_drained(const output *out)
{
    return !out->oldest;
}

static coffer_status number_block(output *out, block_job *job)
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

coffer_status output_open_block(output *out, const block_request *request, block_job **job)
{
    pthread_mutex_lock(&out->lock);
    block_job *opened = out->unused ? out->unused : calloc(1, sizeof *opened);
    coffer_status status = opened ? COFFER_OK : FAIL_MEMORY();
    if (opened) {
        out->unused = opened->next;
        free(opened->request.resume);
        *opened = (block_job){.out = out, .request = *request, .memory = opened->memory};
        status = number_block(out, opened);
    }
    pthread_mutex_unlock(&out->lock);
    if (status == COFFER_OK) {
        status = checkpoints_note_block(&out->planner, opened->number);
    }
    if (status == COFFER_OK) {
        status =
            region_reserve(&opened->memory, HEADROOM + out->settings->block_size + CODEC_PADDING);
    }
    if (status != COFFER_OK) {
        output_discard(opened);
        return status;
    }
    *job = opened;
    return COFFER_OK;
}

coffer_status output_submit(output *out, block_job *job)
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
        output_discard(job);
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

coffer_status output_drain(output *out)
{
    return wait_until(out, is_drained);
}

coffer_status output_write(output *out, const void *data, size_t size)
{
    if (out->offset == out->start) {
        start_parity(out);
    }
    return parity_writer_put(&out->parity, data, size);
}

coffer_status output_begin_index(output *out, const tree *entries, uint64_t other_size)
{
    const uint64_t estimate =
        (uint64_t)INDEX_ENTRY_SIZE * entries->node_count +
        (uint64_t)INDEX_EXTENT_SIZE * (entries->extent_count + out->block_count) +
        (entries->names.size + entries->attributes.bytes.size) / 2 + other_size;
    checkpoints_free(&out->planner);
    return parity_writer_begin_index(&out->parity, estimate, INDEX_BOUND_FACTOR * estimate);
}

void output_plan_checkpoints(output *out, const tree *entries)
{
    if (out->settings->format_version > 1 && !out->settings->given.no_parity) {
        checkpoints_start(&out->planner, entries, out->start > 0);
    }
}

coffer_status output_commit(output *out, const sealed_ending *ending)
{
    INVARIANT(out->offset == trailer_spare_offset(ending->end));
    if (out->file) {
        return transaction_commit(out->file, ending);
    }
    for (size_t i = 0; i < ENDING_SLICES; i++) {
        const coffer_slice slice = ending_slice(ending, i);
        TRY(slice.size > 0 ? call_write(out, slice.data, slice.size) : COFFER_OK);
    }
    return COFFER_OK;
}

void output_resume(output *out, uint64_t offset, block_record *blocks, size_t block_count)
{
    out->start = out->offset = offset;
    out->blocks = blocks;
    out->block_count = out->block_capacity = block_count;
}

coffer_status output_copy_block(output *out, const block_record *block, const uint8_t *stored)
{
    block_job job = {0};
    TRY(output_drain(out));
    TRY(number_block(out, &job));
    coffer_status status =
        checkpoints_before_block(&out->planner, job.number, block->original_size, &job.checkpoints);
    status = status == COFFER_OK ? write_checkpoints(out, job.checkpoints) : status;
    checkpoint_drafts_free(job.checkpoints);
    TRY(status);
    out->blocks[job.number] = *block;
    out->blocks[job.number].referenced = 0;
    out->skipped_size += block->original_size;
    return write_block(out, &out->blocks[job.number], stored);
}

void output_cancel(output *out)
{
    pthread_mutex_lock(&out->lock);
    failure_keep(&out->failed, COFFER_ERROR_CANCELLED);
    pthread_mutex_unlock(&out->lock);
}

void output_free(output *out)
{
    while (out->unused) {
        block_job *job = out->unused;
        out->unused = job->next;
        output_discard(job);
    }
    checkpoints_free(&out->planner);
    parity_writer_free(&out->parity);
    region_free(&out->checkpoint_scratch);
    free(out->blocks);
    pthread_cond_destroy(&out->changed);
    pthread_mutex_destroy(&out->lock);
}
