/*
 * Encodes each block with every algorithm on the pool, while the caller counts for the entropies.
 */
#include <stdlib.h>

#include "base/error.h"
#include "base/pool.h"
#include "codec/analysis/triples.h"
#include "codec/analysis/workspace.h"
#include "codec/filter/filter.h"

#define ANALYSIS_BLOCK_SIZE MIB

/* Below this, starting threads and their memory costs more than they save. */
#define THREADED_SIZE_MIN (16 * KIB)

/*
 * A few slow algorithms take most of a block's time, so one block keeps only about two threads
 * busy. More threads get more blocks at once.
 */
#define THREADS_A_BLOCK 2
#define BLOCKS_MAX 8

static const struct {
    const char *name;
    coffer_filter id;
} filtered_rows[] = {
    {"lz77+x86", COFFER_FILTER_X86},
    {"lz77+arm64", COFFER_FILTER_ARM64},
    {"lz77+delta", COFFER_FILTER_DELTA},
    {"lz77+x86-far", COFFER_FILTER_X86_FAR},
};

typedef struct block block;

/* The task that encodes one block for one row of the report, an algorithm or a filter. */
typedef struct {
    task work;
    pool *workers;
    const block *input;
    const codec *method;
    coffer_filter filter;
    encode_result result;
    failure failed;
} row_task;

struct block {
    uint8_t *data;
    size_t size;
    size_t workspace_size; /* of the most demanding row, so that a thread's scratch grows once */
    bool submitted;
    row_task *rows;
};

struct coffer_analysis {
    uint32_t threads;
    pool *workers; /* from the first block on */
    block blocks[BLOCKS_MAX];
    size_t block_count;
    size_t filling;
    coffer_measure *measures;
    size_t measure_count;
    bool finished;
    failure failed;
    triple_counts triples;
};

/* The delta filter takes the stride that packing would find, or 1 where that finds none. */
static filter_spec filter_for(coffer_filter id, const encode_job *job)
{
    if (id != COFFER_FILTER_DELTA) {
        return (filter_spec){.id = id};
    }
    const filter_spec detected = filter_detect(job->input, job->size);
    return detected.id == id ? detected : (filter_spec){id, 1};
}

static coffer_status measure_row(row_task *row, region *scratch)
{
    TRY(region_reserve(scratch, row->input->workspace_size));
    const encode_job job = workspace_job(scratch, row->input->data, row->input->size);
    filter_apply(filter_for(row->filter, &job), scratch->data, job.size);
    if (!row->method->encode(&job, &row->result)) {
        return FAIL(COFFER_ERROR_LIMIT, "%s outgrew its buffer", row->method->name);
    }
    return COFFER_OK;
}

static void run_row(task *work, region *scratch)
{
    row_task *row = (row_task *)work;
    const coffer_status status = measure_row(row, scratch);
    if (status != COFFER_OK) {
        failure_keep(&row->failed, status);
    }
    pool_complete(row->workers, work);
}

/* The registry's algorithms come first, then the filters. */
static row_task row_at(size_t index)
{
    if (codec_at(index)) {
        return (row_task){.method = codec_at(index)};
    }
    return (row_task){.method = codec_by_id(COFFER_ALGORITHM_LZ77),
                      .filter = filtered_rows[index - coffer_algorithm_count()].id};
}

static coffer_status submit_block(coffer_analysis *analysis, block *full)
{
    if (!analysis->workers) {
        TRY(pool_create(full->size < THREADED_SIZE_MIN ? 1 : analysis->threads,
                        &analysis->workers));
    }
    full->submitted = true;
    full->workspace_size = 0;
    for (size_t i = 0; codec_at(i); i++) {
        full->workspace_size =
            max_size(full->workspace_size, workspace_size(codec_at(i), full->size));
    }
    /* The slowest algorithms come last in the registry. Starting them first evens the load. */
    for (size_t i = analysis->measure_count; i-- > 0;) {
        row_task *row = &full->rows[i];
        *row = row_at(i);
        row->work.run = run_row;
        row->workers = analysis->workers;
        row->input = full;
        pool_submit(analysis->workers, &row->work);
    }
    return triples_add(&analysis->triples, full->data, full->size);
}

/* Adds a submitted block's sizes to the totals, which frees it for new bytes. */
static coffer_status collect_block(coffer_analysis *analysis, block *busy)
{
    if (!busy->submitted) {
        return COFFER_OK;
    }
    for (size_t i = 0; i < analysis->measure_count; i++) {
        const row_task *row = &busy->rows[i];
        pool_wait(analysis->workers, &row->work);
        if (row->failed.status != COFFER_OK) {
            return failure_raise(&row->failed);
        }
        analysis->measures[i].stored_size += BLOCK_HEADER_SIZE + row->result.size;
        analysis->measures[i].payload_bits += row->result.payload_bits;
    }
    busy->submitted = false;
    busy->size = 0;
    return COFFER_OK;
}

static coffer_status prepare_block(coffer_analysis *analysis, block *next)
{
    if (!next->data) {
        next->data = malloc(ANALYSIS_BLOCK_SIZE);
        next->rows = calloc(analysis->measure_count, sizeof *next->rows);
    }
    if (!next->data || !next->rows) {
        return FAIL_MEMORY();
    }
    return collect_block(analysis, next);
}

static coffer_status feed(coffer_analysis *analysis, const uint8_t *data, size_t size)
{
    while (size > 0) {
        block *open = &analysis->blocks[analysis->filling];
        TRY(prepare_block(analysis, open));
        const size_t piece = min_size(size, ANALYSIS_BLOCK_SIZE - open->size);
        memcpy(open->data + open->size, data, piece);
        open->size += piece;
        data += piece;
        size -= piece;
        if (open->size == ANALYSIS_BLOCK_SIZE) {
            TRY(submit_block(analysis, open));
            analysis->filling = (analysis->filling + 1) % analysis->block_count;
        }
    }
    return COFFER_OK;
}

static coffer_status drain(coffer_analysis *analysis)
{
    block *open = &analysis->blocks[analysis->filling];
    if (open->size > 0 && !open->submitted) {
        TRY(submit_block(analysis, open));
    }
    for (size_t i = 0; i < analysis->block_count; i++) {
        TRY(collect_block(analysis, &analysis->blocks[i]));
    }
    return COFFER_OK;
}

static coffer_status check_open(const coffer_analysis *analysis)
{
    if (analysis->failed.status != COFFER_OK) {
        return failure_raise(&analysis->failed);
    }
    if (analysis->finished) {
        return FAIL(COFFER_ERROR_ARGUMENT, "the analysis is finished");
    }
    return COFFER_OK;
}

/* Keeps the first failure for all later calls, since the totals would lack some bytes. */
static coffer_status remember(coffer_analysis *analysis, coffer_status status)
{
    if (status != COFFER_OK) {
        failure_keep(&analysis->failed, status);
    }
    return status;
}

coffer_status coffer_analysis_create(uint32_t threads, coffer_analysis **analysis)
{
    const size_t algorithms = coffer_algorithm_count();
    const size_t rows = algorithms + COUNT_OF(filtered_rows);
    coffer_analysis *made = calloc(1, sizeof *made);
    coffer_measure *measures = calloc(rows, sizeof *measures);
    *analysis = NULL;
    if (!made || !measures) {
        free(made);
        free(measures);
        return FAIL_MEMORY();
    }
    for (size_t i = 0; i < rows; i++) {
        measures[i].name = i < algorithms ? codec_at(i)->name : filtered_rows[i - algorithms].name;
    }
    made->threads = pool_thread_count(threads);
    made->block_count = min_size(1 + made->threads / THREADS_A_BLOCK, BLOCKS_MAX);
    made->measures = measures;
    made->measure_count = rows;
    *analysis = made;
    return COFFER_OK;
}

coffer_status coffer_analysis_feed(coffer_analysis *analysis, const void *data, size_t size)
{
    TRY(check_open(analysis));
    return remember(analysis, feed(analysis, data, size));
}

coffer_status coffer_analysis_finish(coffer_analysis *analysis, coffer_analysis_result *result)
{
    TRY(check_open(analysis));
    TRY(remember(analysis, drain(analysis)));
    analysis->finished = true;
    *result = (coffer_analysis_result){.size = analysis->triples.size,
                                       .measures = analysis->measures,
                                       .measure_count = analysis->measure_count};
    triples_entropies(&analysis->triples, result->entropy);
    return COFFER_OK;
}

void coffer_analysis_destroy(coffer_analysis *analysis)
{
    if (!analysis) {
        return;
    }
    pool_destroy(analysis->workers);
    for (size_t i = 0; i < analysis->block_count; i++) {
        free(analysis->blocks[i].data);
        free(analysis->blocks[i].rows);
    }
    triples_free(&analysis->triples);
    free(analysis->measures);
    free(analysis);
}
