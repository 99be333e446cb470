/* Inflate, gzip and Deflate64. An input is the size of the portions that it comes in, and a stream.
 */
#include <zlib.h>

#include "fuzz/fuzz.h"
#include "support/deflate64_streams.h"
#include "support/deflate_streams.h"
#include "support/samples.h"

/* Three bytes of Deflate64 can stand for 64 KiB, and the output is held in memory. */
#define DEFLATE64_INPUT_MAX (4 * KIB)

enum {
    TARGET_INFLATE,
    TARGET_GZIP,
    TARGET_DEFLATE64
};

const char *fuzz_target_name(size_t target)
{
    static const char *const names[] = {"inflate", "gzip", "deflate64"};
    return target < COUNT_OF(names) ? names[target] : NULL;
}

static void make_deflate64_seeds(void)
{
    static uint8_t plain[100000];
    for (uint64_t number = 1; number <= 8; number++) {
        uint64_t random = number;
        buffer seed = {0};
        buffer_put(&seed, "\7", 1);
        stream_random_deflate64(&random, plain, sizeof plain / number, &seed);
        fuzz_add_seed(seed.data, seed.size);
        buffer_free(&seed);
    }
}

/* With no other decoder to ask, the size of the portions must at least make no difference. */
static void try_deflate64(const uint8_t *data, size_t size, size_t portion_size)
{
    buffer portioned = {0};
    buffer whole = {0};
    const bool valid = stream_inflate(data, size, STREAM_DEFLATE64, portion_size, &portioned);
    FUZZ_REQUIRE(stream_inflate(data, size, STREAM_DEFLATE64, size + 1, &whole) == valid);
    FUZZ_REQUIRE(!valid || portioned.size == whole.size);
    FUZZ_REQUIRE(!valid || whole.size == 0 || memcmp(portioned.data, whole.data, whole.size) == 0);
    buffer_free(&portioned);
    buffer_free(&whole);
}

void fuzz_make_seeds(size_t target)
{
    static uint8_t sample[3000];
    uint64_t random = 1;
    if (target == TARGET_DEFLATE64) {
        make_deflate64_seeds();
    }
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
    if (target == TARGET_DEFLATE64) {
        try_deflate64(data + 1, min_size(size - 1, DEFLATE64_INPUT_MAX), 1 + 8 * (size_t)data[0]);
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
