#include "write/blocks/recompression.h"

#include <stdlib.h>

#include "codec/deflate/payload.h"

/* Even small blocks may expand to this, or few streams would fit into them. */
#define ROOM_MIN (1 * MIB)

/* A piece goes with the streams if they are at least one part in so many of it. */
#define STREAM_SHARE 4

/* A piece is probed in such steps, so that the probe can stop as soon as it knows. */
#define PROBE_STEP (32 * KIB)

/* An incomplete deflate block that has been valid for so many bytes is no accident. */
#define UNFINISHED_SIZE_MIN (4 * KIB)

static size_t room_to_expand(const write_settings *settings)
{
    return max_size(settings->block_size, ROOM_MIN);
}

static coffer_status ensure_gauge(gauge **meter)
{
    if (!*meter) {
        *meter = gauge_create();
    }
    return *meter ? COFFER_OK : FAIL_MEMORY();
}

static coffer_status probe(recompression *streams, const uint8_t *data, size_t size)
{
    TRY(ensure_gauge(&streams->probe));
    gauge *meter = streams->probe;
    const gauge_reading *reading = gauge_read(meter);
    const size_t enough = size / STREAM_SHARE + 1;
    gauge_reset(meter);
    for (size_t at = 0; at < size && reading->stream_size < enough; at += PROBE_STEP) {
        TRY(gauge_feed(meter, data + at, min_size(PROBE_STEP, size - at)));
    }
    TRY(gauge_flush(meter));
    const size_t unfinished = gauge_unfinished_size(meter);
    streams->has_streams =
        reading->stream_size + (unfinished >= UNFINISHED_SIZE_MIN ? unfinished : 0) >= enough;
    streams->wrapper = reading->wrapper;
    return COFFER_OK;
}

void recompression_announce(recompression *streams, const write_settings *settings,
                            const piece *part)
{
    /* The middle of a stream cannot be told from other data, so a file keeps its class. */
    const bool goes_on = streams->has_streams && streams->file == part->node;
    const bool may_have_streams =
        settings->level >= LEVEL_TRIALS && settings->format_version > 1 &&
        part->algorithm == COFFER_ALGORITHM_AUTO && !content_is_code(part->content) &&
        (part->content.kind != CONTENT_TEXT || part->size < UNFINISHED_SIZE_MIN ||
         memcmp(part->data, "%PDF", 4) == 0);
    streams->file = part->node;
    streams->has_streams = goes_on && may_have_streams;
    if (may_have_streams && !goes_on) {
        failure_keep(&streams->failed, probe(streams, part->data, (size_t)part->size));
    }
}

piece recompression_route(const recompression *streams, const piece *part)
{
    piece routed = *part;
    if (streams->has_streams) {
        routed.content = (content_class){
            .kind = CONTENT_OPAQUE, .filter = {COFFER_FILTER_DEFLATE, (uint8_t)streams->wrapper}};
    }
    return routed;
}

/* Feeds the block's gauge the bytes that it has not seen yet. */
static coffer_status catch_up(recompression *streams, const block_job *job, gauge **meter)
{
    gauge **own = &streams->gauges[job->request.content.filter.parameter];
    TRY(failure_raise(&streams->failed));
    TRY(ensure_gauge(own));
    *meter = *own;
    /* An abandoned file's bytes are taken out of the block again. */
    if (gauge_read(*own)->fed_size > job->record.original_size) {
        gauge_reset(*own);
    }
    const size_t seen = (size_t)gauge_read(*own)->fed_size;
    return gauge_feed(*own, block_job_data(job) + seen, job->record.original_size - seen);
}

bool recompression_is_full(recompression *streams, const block_job *job)
{
    if (!recompression_applies(job->request.content)) {
        return false;
    }
    gauge *meter = NULL;
    const coffer_status status = catch_up(streams, job, &meter);
    failure_keep(&streams->failed, status);
    if (status != COFFER_OK) {
        return true;
    }
    /* A quarter of the room is left for the bytes that the gauge has not judged yet. */
    return job->record.original_size + gauge_read(meter)->growth >=
           room_to_expand(job->settings) / 4 * 3;
}

coffer_status recompression_close(recompression *streams, block_job *job)
{
    if (!recompression_applies(job->request.content)) {
        return failure_raise(&streams->failed);
    }
    gauge *meter = NULL;
    TRY(catch_up(streams, job, &meter));
    TRY(gauge_flush(meter));
    const stream_resume *resume = gauge_read(meter)->resume;
    if (resume) {
        job->request.resume = malloc(sizeof *resume);
        if (!job->request.resume) {
            return FAIL_MEMORY();
        }
        *job->request.resume = *resume;
    }
    gauge_start_block(meter);
    return COFFER_OK;
}

void recompression_free(recompression *streams)
{
    gauge_destroy(streams->probe);
    for (size_t i = 0; i < WRAPPER_KINDS; i++) {
        gauge_destroy(streams->gauges[i]);
    }
}

/* Passes progress on in the block's own bytes, while an encoder counts expanded ones. */
typedef struct {
    encode_progress outer;
    uint64_t original_size;
    uint64_t encoded_size;
} scaled_progress;

static bool report_scaled(void *context, size_t done)
{
    const scaled_progress *scale = context;
    return encode_goes_on(&scale->outer,
                          (size_t)(done * scale->original_size / scale->encoded_size));
}

/* Replaces the record's original_size bytes at `data` with their payload, as for any block. */
static coffer_status encode_plainly(const block_job *job, uint8_t *data, region *scratch,
                                    block_record *record)
{
    scaled_progress scale = {job->request.progress, job->record.original_size,
                             record->original_size};
    block_request request = job->request;
    request.mixed = true;
    request.progress = (encode_progress){report_scaled, &scale};
    TRY(settings_check_memory(job->settings, request.algorithm, record->original_size));
    TRY(region_reserve(scratch,
                       choose_memory(request.algorithm, request.level, record->original_size)));
    choose_and_encode(&request, data, scratch->data, record);
    return COFFER_OK;
}

static coffer_status encode_expanded(block_job *job, expanded_block *block, region *scratch)
{
    block_record *record = &job->record;
    block_record inner = {.original_size = (uint32_t)block->expanded.size};
    TRY(encode_plainly(job, block->expanded.data, scratch, &inner));
    const size_t size = deflate_payload_size(block, inner.payload_size);

    /* The block as it is can only win if expanding gained little, or if the recipes cost much. */
    if (size > record->original_size / 4 * 3 || block->recipes.size > size / 4) {
        TRY(encode_plainly(job, block_job_data(job), scratch, record));
        if (record->payload_size <= size) {
            return COFFER_OK;
        }
    }
    deflate_payload_write(block, block_filter(&inner), block->expanded.data, inner.payload_size,
                          block_job_data(job));
    record->algorithm = inner.algorithm;
    record->filter = COFFER_FILTER_DEFLATE;
    record->filter_parameter = block->size_class;
    record->payload_size = (uint32_t)size;
    return COFFER_OK;
}

coffer_status recompression_encode(block_job *job, region *scratch)
{
    const expand_job streams = {.data = block_job_data(job),
                                .size = job->record.original_size,
                                .room = room_to_expand(job->settings),
                                .resume = job->request.resume};
    /* Expanding takes less memory than encoding, so with this freed it adds nothing to the peak. */
    region_free(scratch);
    expanded_block block = {0};
    coffer_status status = deflate_expand(&streams, &block);
    if (status == COFFER_OK) {
        status = block.layer_count > 0
                     ? encode_expanded(job, &block, scratch)
                     : encode_plainly(job, block_job_data(job), scratch, &job->record);
    }
    deflate_expanded_free(&block);
    return status;
}
