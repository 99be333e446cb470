#include "write/encode/classify.h"

#include <stdlib.h>

#include "base/bytes.h"

#define TEXT_SAMPLE_WINDOWS 4
#define SAMPLE_WINDOW 64
#define OPAQUE_SIZE_MIN 512
#define OPAQUE_SAMPLE_WINDOWS 64
#define FILTER_SIZE_MIN (4 * KIB)
#define PROFILE_SAMPLES 16384

/* A sample is several short windows, evenly spread. They overlap if the data is short. */
static const uint8_t *sample_window(const uint8_t *data, size_t size, size_t window, size_t windows)
{
    return data + (size - SAMPLE_WINDOW) * window / max_size(windows - 1, 1);
}

static size_t count_controls(const uint8_t *data, size_t size)
{
    uint8_t controls = 0;
    for (size_t i = 0; i < size; i++) {
        controls = (uint8_t)(controls + ((data[i] < '\t') | ((uint8_t)(data[i] - 14) < 13)));
    }
    return controls;
}

/* Text in any encoding of single bytes or UTF-8 has almost no control characters. */
static bool looks_like_text(const uint8_t *data, size_t size)
{
    if (size < SAMPLE_WINDOW) {
        return count_controls(data, size) == 0;
    }
    const size_t windows = TEXT_SAMPLE_WINDOWS + size / (32 * KIB);
    size_t controls = 0;
    for (size_t window = 0; window < windows; window++) {
        controls += count_controls(sample_window(data, size, window, windows), SAMPLE_WINDOW);
    }
    return controls <= windows / 2;
}

/* Two bytes of random data are equal once in 256 times. Up to once in 224 passes. */
static bool looks_random(const uint8_t *data, size_t size)
{
    const size_t windows = min_size(size / SAMPLE_WINDOW, OPAQUE_SAMPLE_WINDOWS);
    uint16_t counts[256] = {0};
    uint64_t equal_pairs = 0;
    for (size_t window = 0; window < windows; window++) {
        const uint8_t *bytes = sample_window(data, size, window, windows);
        for (size_t i = 0; i < SAMPLE_WINDOW; i++) {
            equal_pairs += counts[bytes[i]]++;
        }
    }
    const uint64_t sampled = windows * SAMPLE_WINDOW;
    return equal_pairs * 224 <= sampled * (sampled - 1) / 2;
}

content_class content_classify(const uint8_t *data, size_t size)
{
    if (looks_like_text(data, size)) {
        return (content_class){.kind = CONTENT_TEXT};
    }
    content_class found = {.kind = CONTENT_BINARY};
    if (size >= FILTER_SIZE_MIN) {
        found.filter = filter_detect(data, size);
    }
    if (found.filter.id == COFFER_FILTER_NONE && size >= OPAQUE_SIZE_MIN &&
        looks_random(data, size)) {
        found.kind = CONTENT_OPAQUE;
    }
    return found;
}

bool content_starts_program(const uint8_t *data, size_t size)
{
    return size >= 4 && (memcmp(data, "\177ELF", 4) == 0 || memcmp(data, "MZ", 2) == 0 ||
                         memcmp(data, "!<ar", 4) == 0 || load32(data) == 0xFEEDFACF);
}

content_profile content_profile_of(const uint8_t *data, size_t size)
{
    content_profile profile = {{0}};
    for (uint32_t i = 0; i < PROFILE_SAMPLES; i++) {
        /*
         * Multiples of the golden ratio space the samples irregularly, so that data with fixed-
         * width records is not always hit in one column.
         */
        profile.counts[data[(uint64_t)(i * 0x9E3779B9U) * size >> 32]]++;
    }
    return profile;
}

/* Alike if changing a quarter of one sample's bytes would give it the other's counts. */
bool content_profiles_alike(const content_profile *a, const content_profile *b)
{
    int distance = 0;
    for (size_t byte = 0; byte < COUNT_OF(a->counts); byte++) {
        distance += abs(a->counts[byte] - b->counts[byte]);
    }
    return distance / 2 <= PROFILE_SAMPLES / 4;
}
