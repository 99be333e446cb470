#include "write/encode/estimate.h"

/* The sample is one part in SAMPLE_SHARE of the block, in evenly spaced slices. */
#define SAMPLE_SHARE 48
#define SAMPLE_SLICES 2

static attempt_set take_sample(const attempt_set *block, filter_spec filter)
{
    /* Slices keep their position modulo the filter's unit, and so their rows and instructions. */
    const size_t unit = 4 * max_size(filter.parameter, 1);
    const size_t wanted = max_size(ESTIMATE_SIZE_MIN / 2, block->job.size / SAMPLE_SHARE);
    const size_t slice = wanted / SAMPLE_SLICES / unit * unit;
    const size_t step = block->job.size / SAMPLE_SLICES;
    attempt_set sample = *block;
    sample.data = block->best_payload;
    sample.best_payload = block->next_payload;
    sample.job.size = SAMPLE_SLICES * slice;
    sample.job.progress = (encode_progress){0};
    sample.best.payload_size = (uint32_t)sample.job.size;
    for (size_t i = 0; i < SAMPLE_SLICES; i++) {
        const size_t from = (i * step + (step - slice) / 2) / unit * unit;
        memcpy(sample.data + i * slice, block->data + from, slice);
    }
    return sample;
}

static size_t size_under(attempt_set sample, coffer_algorithm algorithm, filter_spec filter)
{
    attempts_add(&sample, algorithm, filter);
    attempts_set_filter(&sample, (filter_spec){0});
    return sample.best.payload_size;
}

static estimate measure(const attempt_set *sample, coffer_algorithm lz77_variant,
                        filter_spec filter)
{
    return (estimate){filter, size_under(*sample, COFFER_ALGORITHM_BWT_CM, filter),
                      size_under(*sample, lz77_variant, filter)};
}

estimate estimate_sizes(const attempt_set *block, coffer_algorithm lz77_variant, filter_spec filter)
{
    const attempt_set sample = take_sample(block, filter);
    const estimate filtered = measure(&sample, lz77_variant, filter);
    if (filter.id != COFFER_FILTER_DELTA) {
        return filtered;
    }
    /* The delta filter is chosen for a simple coder, and these may do better without it. */
    const estimate plain = measure(&sample, lz77_variant, (filter_spec){0});
    return min_size(plain.bwt_size, plain.lz77_size) <
                   min_size(filtered.bwt_size, filtered.lz77_size)
               ? plain
               : filtered;
}
