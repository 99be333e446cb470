/* What could go wrong in the encoders of lz77 and lz77-cm. The tests of every codec do the rest. */
#include <malloc.h>
#include <stdlib.h>

#include "base/bytes.h"
#include "base/cpu.h"
#include "codec/codec.h"
#include "support/random.h"
#include "support/unit.h"

typedef struct {
    coffer_algorithm algorithm;
    uint32_t level;
} setting;

/* One for each kind of parser and coder. */
static const setting settings[] = {
    {COFFER_ALGORITHM_LZ77, 1},
    {COFFER_ALGORITHM_LZ77, 2},
    {COFFER_ALGORITHM_LZ77, 3},
    {COFFER_ALGORITHM_LZ77, 6},
};

static uint8_t sample[1 << 20];

/* Exactly as large as a codec may use, so that AddressSanitizer sees any step beyond. */
static uint8_t *lend(size_t size, int filling)
{
    uint8_t *memory = memalign(64, size);
    assert_non_null(memory);
    return memset(memory, filling, size);
}

/* Encodes the sample's first bytes, and checks that they come back. The caller frees the payload.
 */
static uint8_t *round_trip(setting with, size_t size, int filling, size_t *payload_size)
{
    const codec *method = codec_by_id(with.algorithm);
    uint8_t *input = memcpy(lend(size + CODEC_PADDING, filling), sample, size);
    const size_t capacity = size + size / 8 + 64;
    const encode_job job = {
        input,    size,       lend(capacity + CODEC_PADDING, filling),
        capacity, with.level, lend(codec_encode_memory(method, size, with.level), filling)};
    encode_result result;
    assert_true(method->encode(&job, &result));
    const decode_job back = {job.output, result.size, memset(input, filling, size), size,
                             lend(codec_decode_memory(method, size), filling)};
    assert_true(method->decode(&back));
    assert_true(memcmp(back.output, sample, size) == 0);
    free(input);
    free(job.memory);
    free(back.memory);
    *payload_size = result.size;
    return job.output;
}

static size_t packed_size(setting with, size_t size)
{
    free(round_trip(with, size, 0xA5, &size));
    return size;
}

/* Stretches of noise, text, two letters and copies, so that every path of a parser is taken. */
static void fill_mixed(uint64_t *seed, size_t total, size_t stretch_max)
{
    enum {
        NOISE,
        TEXT,
        TWO_LETTERS,
        NEAR_COPY,
        FAR_COPY,
        FLAWED_COPY,
        KINDS
    };
    for (size_t at = 0; at < total;) {
        const size_t size = min_size(1 + random_below(seed, stretch_max), total - at);
        const uint64_t kind = random_below(seed, at > 0 ? KINDS : NEAR_COPY);
        const size_t offset =
            1 + random_below(seed, kind == NEAR_COPY ? min_size(at, 70) : max_size(at, 1));
        (kind == TEXT ? random_text : random_bytes)(seed, sample + at, size);
        for (const size_t end = at + size; at < end; at++) {
            if (kind == TWO_LETTERS) {
                sample[at] = sample[at] & 1 ? 'a' : 0;
            } else if (kind >= NEAR_COPY && (kind != FLAWED_COPY || sample[at] > 50)) {
                sample[at] = sample[at - offset];
            }
        }
    }
}

static void assert_paths_agree(setting with, size_t size)
{
    size_t tuned_size;
    size_t portable_size;
    uint8_t *tuned = round_trip(with, size, 0, &tuned_size);
    cpu_restrict(0);
    uint8_t *portable = round_trip(with, size, 'a', &portable_size);
    cpu_restrict(CPU_EVERYTHING);
    assert_int_equal(tuned_size, portable_size);
    assert_true(memcmp(tuned, portable, tuned_size) == 0);
    free(tuned);
    free(portable);
}

TEST(the_bytes_depend_on_neither_cpu_nor_padding_nor_memory)
{
    uint64_t seed = 1;
    for (uint32_t round = 0; round < 360; round++) {
        const size_t size = round < 200 ? round : random_below(&seed, round < 342 ? 4000 : 90000);
        fill_mixed(&seed, size, 2 + random_below(&seed, size / 4 + 1));
        assert_paths_agree((setting){COFFER_ALGORITHM_LZ77, 1 + round % CODEC_LEVEL_MAX}, size);
    }
}

TEST(matches_that_overlap_themselves_copy_right)
{
    uint64_t seed = 2;
    for (size_t period = 1; period <= 300; period += 1 + period / 70 * 8) {
        const size_t size = period + 1000 + random_below(&seed, 64);
        random_bytes(&seed, sample, period);
        for (size_t i = period; i < size; i++) {
            sample[i] = sample[i - period];
        }
        for (size_t i = 0; i < COUNT_OF(settings); i++) {
            assert_in_range(packed_size(settings[i], size), 1, period + period / 8 + 24);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_bytes_depend_on_neither_cpu_nor_padding_nor_memory),
        cmocka_unit_test(matches_that_overlap_themselves_copy_right),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
