#include "write/encode/choose.h"

#include "write/encode/estimate.h"

/*
 * For each level from LEVEL_TRIALS on: an algorithm is run in full unless its estimate is worse
 * than the other's by more than this, in percent. A sample of many files often underrates lz77.
 */
static const struct {
    uint8_t usual;
    uint8_t lz77_on_many_files;
} doubts[CODEC_LEVEL_MAX - LEVEL_TRIALS + 1] = {{0, 0}, {1, 6}, {4, 6}};

#define FAR_GAIN_PERCENT_MAX 8

/* The level of lz77 that is tried beside the range coders on data that looks compressed. */
#define OPAQUE_LEVEL 6

static size_t payload_room(size_t size)
{
    return round_up(size + CODEC_PADDING, 64);
}

static bool tries_several(coffer_algorithm algorithm, uint32_t level)
{
    return algorithm == COFFER_ALGORITHM_BEST ||
           (algorithm == COFFER_ALGORITHM_AUTO && level >= LEVEL_TRIALS);
}

static bool may_run(coffer_algorithm candidate, coffer_algorithm algorithm, uint32_t level)
{
    if (algorithm != COFFER_ALGORITHM_AUTO) {
        return algorithm == COFFER_ALGORITHM_BEST || algorithm == candidate;
    }
    return candidate == COFFER_ALGORITHM_LZ77 ||
           (level >= LEVEL_TRIALS &&
            (candidate == COFFER_ALGORITHM_BWT_CM || candidate == COFFER_ALGORITHM_LZ77_CM ||
             candidate == COFFER_ALGORITHM_LZ77_CM2));
}

size_t choose_memory(coffer_algorithm algorithm, uint32_t level, size_t size)
{
    const codec *probe = codec_by_id(COFFER_ALGORITHM_LZ77);
    size_t memory = codec_encode_memory(probe, size, 1);
    for (size_t i = 0; codec_at(i); i++) {
        if (may_run(codec_at(i)->id, algorithm, level)) {
            memory = max_size(memory, codec_encode_memory(codec_at(i), size, level));
        }
    }
    return (tries_several(algorithm, level) ? 2 : 1) * payload_room(size) + memory;
}

/* Data that looks random may still repeat. The fastest level finds that out at little cost. */
static bool is_worth_encoding(const attempt_set *set)
{
    const size_t size = set->job.size;
    const size_t least_saving = size / (set->job.level < OPAQUE_LEVEL ? 64 : 1024) + 1;
    const encode_job job = {.input = set->data,
                            .size = size,
                            .output = set->next_payload,
                            .capacity = size - least_saving,
                            .level = 1,
                            .memory = set->job.memory};
    encode_result result;
    return codec_by_id(COFFER_ALGORITHM_LZ77)->encode(&job, &result);
}

static void try_everything(attempt_set *set, filter_spec filter, uint32_t format_version)
{
    for (size_t i = 0; codec_at(i); i++) {
        if (codec_is_in_format(codec_at(i), format_version)) {
            attempts_add(set, codec_at(i)->id, (filter_spec){0});
        }
    }
    for (size_t i = 0; codec_at(i) && filter.id != COFFER_FILTER_NONE; i++) {
        if (codec_is_in_format(codec_at(i), format_version) &&
            codec_at(i)->traits & CODEC_TAKES_FILTERS) {
            attempts_add(set, codec_at(i)->id, filter);
        }
    }
}

/* Files repeat each other from afar, which a sample cannot show and lz77 gains more from. */
static size_t far_gain(size_t sampled_size, size_t block_size)
{
    return sampled_size * min_size(block_size / (2 * MIB), FAR_GAIN_PERCENT_MAX) / 100;
}

static void try_range_coders(attempt_set *set, filter_spec filter, const block_request *request)
{
    const coffer_algorithm lz77_variant =
        request->format_version == 1 ? COFFER_ALGORITHM_LZ77_CM : COFFER_ALGORITHM_LZ77_CM2;
    if (set->job.size <= ESTIMATE_SIZE_MIN) {
        attempts_add(set, lz77_variant, filter);
        attempts_add(set, COFFER_ALGORITHM_BWT_CM, filter);
        if (filter.id != COFFER_FILTER_NONE) {
            attempts_add(set, lz77_variant, (filter_spec){0});
            attempts_add(set, COFFER_ALGORITHM_BWT_CM, (filter_spec){0});
        }
        return;
    }
    estimate found = estimate_sizes(set, lz77_variant, filter);
    found.lz77_size -= request->mixed ? 0 : far_gain(found.lz77_size, set->job.size);
    const size_t step = set->job.level - LEVEL_TRIALS;
    const size_t lz77_doubt = request->mixed ? doubts[step].usual : doubts[step].lz77_on_many_files;
    if (found.lz77_size <= found.bwt_size + found.bwt_size * lz77_doubt / 100) {
        attempts_add(set, lz77_variant, found.filter);
    }
    if (found.bwt_size < found.lz77_size + found.bwt_size * doubts[step].usual / 100) {
        attempts_add(set, COFFER_ALGORITHM_BWT_CM, found.filter);
    }
}

static void try_by_level(attempt_set *set, content_class content, const block_request *request)
{
    if (content.kind == CONTENT_OPAQUE && !is_worth_encoding(set)) {
        return;
    }
    if (set->job.level < LEVEL_TRIALS) {
        attempts_add(set, COFFER_ALGORITHM_LZ77, content.filter);
        return;
    }
    try_range_coders(set, content.filter, request);
    /* An adaptive model loses a little on every byte that it cannot predict, and lz77 does not. */
    if (set->best.payload_size > set->job.size - set->job.size / 8) {
        set->job.level = OPAQUE_LEVEL;
        attempts_add(set, COFFER_ALGORITHM_LZ77, content.filter);
    }
}

void choose_and_encode(const block_request *request, uint8_t *data, uint8_t *scratch,
                       block_record *block)
{
    const size_t size = block->original_size;
    uint8_t *second =
        scratch + (tries_several(request->algorithm, request->level) ? payload_room(size) : 0);
    attempt_set set = {
        .job = {.size = size,
                .level = request->level,
                .memory = second + payload_room(size),
                .progress = request->progress,
                .workers = request->workers},
        .data = data,
        .best_payload = second,
        .next_payload = scratch,
        .best = {.algorithm = COFFER_ALGORITHM_STORE, .payload_size = block->original_size}};
    content_class content = request->mixed ? content_classify(data, size) : request->content;
    if (request->format_version != 1) {
        content.filter = filter_widen(content.filter, data, size);
    }
    if (request->algorithm == COFFER_ALGORITHM_AUTO) {
        try_by_level(&set, content, request);
    } else if (request->algorithm == COFFER_ALGORITHM_BEST) {
        try_everything(&set, content.filter, request->format_version);
    } else {
        attempts_add(&set, request->algorithm, content.filter);
    }
    if (set.best.algorithm == COFFER_ALGORITHM_STORE) {
        attempts_set_filter(&set, (filter_spec){0});
    } else {
        memcpy(data, set.best_payload, set.best.payload_size);
    }
    block->algorithm = set.best.algorithm;
    block->filter = set.best.filter;
    block->filter_parameter = set.best.filter_parameter;
    block->payload_size = set.best.payload_size;
}
