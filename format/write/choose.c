#include "write/choose.h"

#include "write/settings.h"

/* One block's attempts. Each must beat the best so far, which starts as the block itself. */
typedef struct {
    uint8_t *data;
    size_t size;
    uint32_t level;
    filter_spec applied; /* what `data` has been through */
    uint8_t *outputs[2]; /* the best payload, and room for the next attempt */
    uint8_t *memory;
    block_record *best;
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
    if (!method) {
        return;
    }
    set_filter(run, method->traits & CODEC_TAKES_FILTERS ? filter : (filter_spec){0});
    const encode_job job = {.input = run->data,
                            .size = run->size,
                            .output = run->outputs[1],
                            .capacity = run->best->payload_size - 1,
                            .level = run->level,
                            .memory = run->memory};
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

static void try_by_level(contest *run, content_class content)
{
    if (content.kind == CONTENT_OPAQUE && !is_worth_encoding(run)) {
        return;
    }
    if (run->level < LEVEL_TRIALS) {
        attempt(run, codec_by_id(COFFER_ALGORITHM_LZ77), content.filter);
        return;
    }
    attempt(run, codec_by_id(COFFER_ALGORITHM_BWT_CM), content.filter);
    attempt(run, codec_by_id(COFFER_ALGORITHM_LZ77_CM), content.filter);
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
                   .best = block};
    block->algorithm = COFFER_ALGORITHM_STORE;
    block->payload_size = block->original_size;
    if (request->algorithm == COFFER_ALGORITHM_AUTO) {
        try_by_level(&run, request->content);
    } else if (request->algorithm == COFFER_ALGORITHM_BEST) {
        try_everything(&run, request->content.filter);
    } else {
        attempt(&run, codec_by_id(request->algorithm), request->content.filter);
    }
    if (block->algorithm == COFFER_ALGORITHM_STORE) {
        set_filter(&run, (filter_spec){0});
    } else {
        memcpy(data, run.outputs[0], block->payload_size);
    }
}
