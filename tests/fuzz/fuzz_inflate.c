/* Inflate and gzip. An input is the size of the portions in which it arrives, and a stream. */
#include <zlib.h>

#include "fuzz/fuzz.h"
#include "support/deflate_streams.h"
#include "support/samples.h"

enum {
    TARGET_INFLATE,
    TARGET_GZIP
};

const char *fuzz_target_name(size_t target)
{
    return target == TARGET_INFLATE ? "inflate" : target == TARGET_GZIP ? "gzip" : NULL;
}

void fuzz_make_seeds(size_t target)
{
    static uint8_t sample[3000];
    uint64_t random = 1;
    for (size_t kind = 0; sample_kind_at(kind); kind++) {
        for (int strategy = Z_DEFAULT_STRATEGY; strategy <= Z_FIXED; strategy++) {
            buffer seed = {0};
            sample_kind_at(kind)->fill(&random, sample, sizeof sample);
            buffer_put(&seed, sample, 1);
            stream_by_zlib(&seed, sample, sizeof sample,
                           target == TARGET_GZIP ? STREAM_GZIP : STREAM_RAW, 2 * strategy,
                           strategy);
            fuzz_add_seed(seed.data, seed.size);
            buffer_free(&seed);
        }
    }
}

/*
 * Whatever zlib takes gives the same bytes. The reverse is not so for alphabets that are too large.
 */
void fuzz_try(size_t target, const uint8_t *data, size_t size)
{
    if (size == 0) {
        return;
    }
    buffer ours = {0};
    buffer theirs = {0};
    const bool valid =
        stream_inflate(data + 1, size - 1, target == TARGET_GZIP ? STREAM_GZIP : STREAM_RAW,
                       1 + 8 * (size_t)data[0], &ours);
    if (target == TARGET_INFLATE && stream_inflate_by_zlib(data + 1, size - 1, &theirs)) {
        FUZZ_REQUIRE(valid && ours.size == theirs.size);
        FUZZ_REQUIRE(ours.size == 0 || memcmp(ours.data, theirs.data, ours.size) == 0);
    }
    buffer_free(&ours);
    buffer_free(&theirs);
}
