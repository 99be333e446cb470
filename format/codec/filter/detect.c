/* Chooses a filter from a few windows spread evenly over the data. */
#include <stdlib.h>

#include "base/bytes.h"
#include "codec/entropy/log2.h"
#include "codec/filter/filter.h"
#include "codec/filter/kinds.h"

enum {
    WINDOW = 256,
    WINDOWS_MAX = 48,
    DELTA_WINDOWS_MAX = 12,
    VOTES_MIN = 8,
    REPEAT_HASH_BITS = 12
};

/* The windows that are not plain text. Each has DELTA_STRIDE_MAX bytes of data before it. */
typedef struct {
    const uint8_t *windows[WINDOWS_MAX];
    size_t count;
    size_t count_with_text;
} sample;

static bool is_text(const uint8_t *window)
{
    uint8_t highest = 0;
    for (size_t i = 0; i < WINDOW; i++) {
        const uint8_t above_tab = (uint8_t)(window[i] - '\t');
        highest = above_tab > highest ? above_tab : highest;
    }
    return highest <= '~' - '\t';
}

static sample take_sample(const uint8_t *data, size_t size)
{
    const size_t room = size - min_size(size, DELTA_STRIDE_MAX);
    sample taken = {.count_with_text = min_size(room / WINDOW, WINDOWS_MAX)};
    for (size_t i = 0; i < taken.count_with_text; i++) {
        const size_t offset = i * (room / taken.count_with_text) & ~(size_t)3;
        const uint8_t *window = data + DELTA_STRIDE_MAX + offset;
        if (!is_text(window)) {
            taken.windows[taken.count++] = window;
        }
    }
    return taken;
}

static coffer_filter detect_code(const sample *taken)
{
    int32_t x86 = 0;
    int32_t arm64 = 0;
    for (size_t i = 0; i < taken->count; i++) {
        /* Compressed data votes against at random, which must not outweigh code beside it. */
        const int32_t x86_here = x86_votes(taken->windows[i], WINDOW);
        const int32_t arm64_here = arm64_votes(taken->windows[i], WINDOW);
        x86 += abs(x86_here) > 1 ? x86_here : 0;
        arm64 += abs(arm64_here) > 1 ? arm64_here : 0;
    }
    if (x86 < VOTES_MIN && arm64 < VOTES_MIN) {
        return COFFER_FILTER_NONE;
    }
    return x86 >= arm64 ? COFFER_FILTER_X86 : COFFER_FILTER_ARM64;
}

static uint32_t roughness(const sample *taken, size_t stride)
{
    uint32_t sum = 0;
    for (size_t i = 0; i < taken->count; i++) {
        const uint8_t *window = taken->windows[i];
        const uint8_t *earlier = window - stride;
        for (size_t at = 0; at < WINDOW; at++) {
            sum += (uint32_t)abs(window[at] - earlier[at]);
        }
    }
    return sum;
}

/* A multiple of the true stride is about as smooth, so a longer one must be clearly better. */
static uint8_t smoothest_stride(const sample *taken)
{
    uint8_t best = 1;
    uint32_t least = roughness(taken, best);
    for (uint8_t stride = 2; stride <= DELTA_STRIDE_MAX; stride++) {
        const uint32_t sum = roughness(taken, stride);
        if (sum < least - least / 8) {
            best = stride;
            least = sum;
        }
    }
    return best;
}

static uint32_t entropy_cost(const uint32_t counts[256], uint32_t total)
{
    uint32_t cost = 0;
    for (size_t byte = 0; byte < 256; byte++) {
        if (counts[byte]) {
            cost += counts[byte] * (log2_fixed(total) - log2_fixed(counts[byte]));
        }
    }
    return cost;
}

/* Roughly what a coder would spend: a bit for a byte that ends a repeat, else its entropy. */
static uint32_t coding_cost(const sample *taken, size_t stride)
{
    uint32_t seen[1 << REPEAT_HASH_BITS] = {0};
    uint32_t counts[256] = {0};
    uint32_t literals = 0;
    uint32_t recent = 0;
    for (size_t i = 0; i < taken->count; i++) {
        const uint8_t *window = taken->windows[i];
        const uint8_t *earlier = window - stride;
        for (size_t at = 0; at < WINDOW; at++) {
            const uint8_t byte = (uint8_t)(window[at] - (stride ? earlier[at] : 0));
            recent = recent << 8 | byte;
            uint32_t *slot = &seen[recent * 0x9E3779B1U >> (32 - REPEAT_HASH_BITS)];
            counts[byte] += *slot != recent;
            literals += *slot != recent;
            *slot = recent;
        }
    }
    const uint32_t repeats = (uint32_t)taken->count * WINDOW - literals;
    return entropy_cost(counts, literals) + (repeats << LOG2_FRACTION_BITS);
}

static filter_spec detect_delta(const sample *taken)
{
    sample fewer = {.count = min_size(taken->count, DELTA_WINDOWS_MAX)};
    for (size_t i = 0; i < fewer.count; i++) {
        fewer.windows[i] = taken->windows[i * taken->count / fewer.count];
    }
    const uint8_t stride = smoothest_stride(&fewer);
    const uint32_t plain = coding_cost(&fewer, 0);
    if (coding_cost(&fewer, stride) < plain - plain / 6) {
        return (filter_spec){COFFER_FILTER_DELTA, stride};
    }
    return (filter_spec){0};
}

filter_spec filter_detect(const uint8_t *data, size_t size)
{
    const sample taken = take_sample(data, size);
    const coffer_filter code = detect_code(&taken);
    if (code != COFFER_FILTER_NONE || 4 * taken.count <= 3 * taken.count_with_text) {
        return (filter_spec){.id = code};
    }
    return detect_delta(&taken);
}

filter_spec filter_widen(filter_spec filter, const uint8_t *data, size_t size)
{
    if (filter.id != COFFER_FILTER_X86) {
        return filter;
    }
    const sample taken = take_sample(data, size);
    size_t near = 0;
    size_t far = 0;
    for (size_t i = 0; i < taken.count; i++) {
        x86_count_reaches(taken.windows[i], WINDOW, &near, &far);
    }
    /* Bytes that only look like a call are far now and then, but not one time in 32. */
    return far > near / 32 ? (filter_spec){.id = COFFER_FILTER_X86_FAR} : filter;
}
