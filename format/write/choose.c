#include "write/choose.h"

#include "write/settings.h"

/* A block above the minimum is judged by a sample of it, in a few slices. */
#define SAMPLE_SIZE_MIN (256 * KIB)
#define SAMPLE_SHARE 48
#define SAMPLE_SLICES 2

/* At the top level, a sample that is this close has both algorithms run on the whole block. */
#define DOUBT_PERCENT 4
#define FAR_GAIN_PERCENT_MAX 8

/* One block's attempts. Each must beat the best so far, which starts as the block itself. */
typedef struct {
    uint8_t *data;
    size_t size;
    uint32_t level;
    filter_spec applied; /* what `data` has been through */
    uint8_t *outputs[2]; /* the best payload, and room for the next attempt */
    uint8_t *memory;
    block_record *best;
    encode_progress progress;
} contest;

static size_t output_room(size_t size)
{
    return round_up(size + CODEC_PADDING, 64);
}

static bool has_rivals(coffer_algorithm algorithm, uint32_t level)
{
    return algorithm == COFFER_ALGORITHM_BEST ||
           (algorithm == COFFER_ALGORITHM_AUTO && level >= LEVEL_TRIALS);
}

static bool may_run(const codec *method, coffer_algorithm algorithm, uint32_t level)
{
    if (algorithm != COFFER_ALGORITHM_AUTO) {
        return algorithm == COFFER_ALGORITHM_BEST || algorithm == method->id;
    }
    if (level < LEVEL_TRIALS) {
        return method->id == COFFER_ALGORITHM_LZ77;
    }
    return method->id == COFFER_ALGORITHM_BWT_CM || method->id == COFFER_ALGORITHM_LZ77_CM;
}

size_t choose_memory(coffer_algorithm algorithm, uint32_t level, size_t size)
{
    const codec *probe = codec_by_id(COFFER_ALGORITHM_LZ77);
    size_t memory = codec_encode_memory(probe, size, 1);
    for (size_t i = 0; codec_at(i); i++) {
        if (may_run(codec_at(i), algorithm, level)) {
            memory = max_size(memory, codec_encode_memory(codec_at(i), size, level));
        }
    }
    return (has_rivals(algorithm, level) ? 2 : 1) * output_room(size) + memory;
}

static void set_filter(contest *run, filter_spec filter)
{
    if (filter.id != run->applied.id || filter.parameter != run->applied.parameter) {
        filter_undo(run->applied, run->data, run->size);
        filter_apply(filter, run->data, run->size);
        run->applied = filter;
    }
}

static void attempt(contest *run, const codec *method, filter_spec filter)
{

    set_filter(run, method->traits & CODEC_TAKES_FILTERS ? filter : (filter_spec){0});
    const encode_job job = {.input = run->data,
                            .size = run->size,
                            .output = run->outputs[1],
                            .capacity = run->best->payload_size - 1,
                            .level = run->level,
                            .memory = run->memory,
                            .progress = run->progress};
    encode_result result;
    if (method->encode(&job, &result)) {
        run->outputs[1] = run->outputs[0];
        run->outputs[0] = job.output;
        run->best->payload_size = (uint32_t)result.size;
        run->best->algorithm = (uint8_t)method->id;
        run->best->filter = (uint8_t)run->applied.id;
        run->best->filter_parameter = run->applied.parameter;
    }
}

/* Data that looks random may still repeat. The fastest level finds that out at little cost. */
static bool is_worth_encoding(const contest *run)
{
    const size_t least_saving = run->size / (run->level < 6 ? 64 : 1024) + 1;
    const encode_job job = {.input = run->data,
                            .size = run->size,
                            .output = run->outputs[1],
                            .capacity = run->size - least_saving,
                            .level = 1,
                            .memory = run->memory};
    encode_result result;
    const codec *probe = codec_by_id(COFFER_ALGORITHM_LZ77);
    return probe->encode(&job, &result);
}

static void try_everything(contest *run, filter_spec filter)
{
    for (size_t i = 0; codec_at(i); i++) {
        attempt(run, codec_at(i), (filter_spec){0});
    }
    for (size_t i = 0; codec_at(i) && filter.id != COFFER_FILTER_NONE; i++) {
        if (codec_at(i)->traits & CODEC_TAKES_FILTERS) {
            attempt(run, codec_at(i), filter);
        }
    }
}

/* The sizes that the range-coded algorithms make of a sample, and the filter that suits it. */
typedef struct {
    filter_spec filter;
    size_t bwt_size;
    size_t lz77_size;
} forecast;

static size_t sample_size(size_t size)
{
    return size <= SAMPLE_SIZE_MIN ? 0 : max_size(SAMPLE_SIZE_MIN / 2, size / SAMPLE_SHARE);
}

static size_t size_under(const contest *sample, coffer_algorithm algorithm, filter_spec filter)
{
    block_record record = {.payload_size = (uint32_t)sample->size};
    contest run = *sample;
    run.best = &record;
    attempt(&run, codec_by_id(algorithm), filter);
    set_filter(&run, (filter_spec){0});
    return record.payload_size;
}

/* The sample is gathered in the room for a payload, which no attempt has used yet. */
static forecast try_sample(const contest *run, filter_spec filter)
{
    /* Slices keep their place modulo the filter's unit, and so their rows and instructions. */
    const size_t unit = 4 * max_size(filter.parameter, 1);
    const size_t slice = sample_size(run->size) / SAMPLE_SLICES / unit * unit;
    const size_t step = run->size / SAMPLE_SLICES;
    contest sample = *run;
    sample.progress = (encode_progress){0};
    sample.data = run->outputs[0];
    sample.size = SAMPLE_SLICES * slice;
    sample.outputs[0] = run->outputs[1];
    for (size_t i = 0; i < SAMPLE_SLICES; i++) {
        const size_t from = (i * step + (step - slice) / 2) / unit * unit;
        memcpy(sample.data + i * slice, run->data + from, slice);
    }
    forecast found = {filter, size_under(&sample, COFFER_ALGORITHM_BWT_CM, filter),
                      size_under(&sample, COFFER_ALGORITHM_LZ77_CM, filter)};
    if (filter.id == COFFER_FILTER_DELTA) {
        const forecast plain = {{0},
                                size_under(&sample, COFFER_ALGORITHM_BWT_CM, (filter_spec){0}),
                                size_under(&sample, COFFER_ALGORITHM_LZ77_CM, (filter_spec){0})};
        if (min_size(plain.bwt_size, plain.lz77_size) < min_size(found.bwt_size, found.lz77_size)) {
            found = plain;
        }
    }
    return found;
}

static void try_both(contest *run, filter_spec filter)
{
    attempt(run, codec_by_id(COFFER_ALGORITHM_LZ77_CM), filter);
    attempt(run, codec_by_id(COFFER_ALGORITHM_BWT_CM), filter);
}

/* Files repeat each other from afar, which a sample cannot show and lz77-cm gains more from. */
static size_t far_gain(size_t sampled_size, size_t block_size)
{
    return sampled_size * min_size(block_size / (2 * MIB), FAR_GAIN_PERCENT_MAX) / 100;
}

static void hold_trials(contest *run, filter_spec filter, bool has_many_files)
{
    if (sample_size(run->size) == 0) {
        try_both(run, filter);
        if (filter.id != COFFER_FILTER_NONE) {
            try_both(run, (filter_spec){0});
        }
        return;
    }
    forecast found = try_sample(run, filter);
    found.lz77_size -= has_many_files ? far_gain(found.lz77_size, run->size) : 0;
    const size_t doubt = run->level == CODEC_LEVEL_MAX ? found.bwt_size * DOUBT_PERCENT / 100 : 0;
    if (found.lz77_size <= found.bwt_size + doubt) {
        attempt(run, codec_by_id(COFFER_ALGORITHM_LZ77_CM), found.filter);
    }
    if (found.bwt_size < found.lz77_size + doubt) {
        attempt(run, codec_by_id(COFFER_ALGORITHM_BWT_CM), found.filter);
    }
}

static void try_by_level(contest *run, content_class content, bool has_many_files)
{
    if (content.kind == CONTENT_OPAQUE && !is_worth_encoding(run)) {
        return;
    }
    if (run->level < LEVEL_TRIALS) {
        attempt(run, codec_by_id(COFFER_ALGORITHM_LZ77), content.filter);
    } else {
        hold_trials(run, content.filter, has_many_files);
    }
}

void choose_and_encode(const block_request *request, uint8_t *data, uint8_t *scratch,
                       block_record *block)
{
    const size_t size = block->original_size;
    uint8_t *second =
        scratch + (has_rivals(request->algorithm, request->level) ? output_room(size) : 0);
    contest run = {.data = data,
                   .size = size,
                   .level = request->level,
                   .outputs = {second, scratch},
                   .memory = second + output_room(size),
                   .best = block,
                   .progress = request->progress};
    const content_class content = request->mixed ? content_classify(data, size) : request->content;
    block->algorithm = COFFER_ALGORITHM_STORE;
    block->payload_size = block->original_size;
    if (request->algorithm == COFFER_ALGORITHM_AUTO) {
        try_by_level(&run, content, !request->mixed);
    } else if (request->algorithm == COFFER_ALGORITHM_BEST) {
        try_everything(&run, content.filter);
    } else {
        attempt(&run, codec_by_id(request->algorithm), content.filter);
    }
    if (block->algorithm == COFFER_ALGORITHM_STORE) {
        set_filter(&run, (filter_spec){0});
    } else {
        memcpy(data, run.outputs[0], block->payload_size);
    }
}
