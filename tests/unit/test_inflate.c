/* Inflate and gzip, against zlib, and Deflate64. */
#include <zlib.h>

#include "base/cpu.h"
#include "codec/inflate/inflate.h"
#include "support/deflate64_streams.h"
#include "support/deflate_streams.h"
#include "support/random.h"
#include "support/samples.h"
#include "support/unit.h"

static const struct {
    int level;
    int strategy;
} settings[] = {{0, Z_DEFAULT_STRATEGY},
                {1, Z_DEFAULT_STRATEGY},
                {4, Z_FIXED},
                {6, Z_HUFFMAN_ONLY},
                {6, Z_RLE}};

static uint8_t sample[3 * INFLATE_BUFFER_SIZE];

static void expect_content(const buffer *stream, stream_wrapper wrapper, size_t portion_size,
                           size_t size)
{
    buffer plain = {0};
    assert_true(stream_inflate(stream->data, stream->size, wrapper, portion_size, &plain));
    assert_int_equal(plain.size, size);
    assert_true(size == 0 || memcmp(plain.data, sample, size) == 0);
    buffer_free(&plain);
}

static void round_trip(size_t size, size_t portion_size)
{
    for (size_t i = 0; i < COUNT_OF(settings); i++) {
        buffer stream = {0};
        stream_by_zlib(&stream, sample, size, STREAM_RAW, settings[i].level, settings[i].strategy);
        cpu_restrict(0);
        expect_content(&stream, STREAM_RAW, portion_size, size);
        cpu_restrict(CPU_EVERYTHING);
        expect_content(&stream, STREAM_RAW, portion_size, size);
        buffer_free(&stream);
    }
}

TEST(every_kind_of_data_and_block_comes_back)
{
    uint64_t random = 1;
    for (size_t kind = 0; sample_kind_at(kind); kind++) {
        sample_kind_at(kind)->fill(&random, sample, 40000);
        round_trip(40000, 997);
        round_trip(kind, 1);
        round_trip(1000, 1);
    }
}

TEST(matches_reach_across_the_sliding_window)
{
    uint64_t random = 2;
    sample_mixture(&random, sample, sizeof sample);
    round_trip(sizeof sample, 100000);
    random_bytes(&random, sample, 32000);
    for (size_t i = 32000; i < sizeof sample; i++) {
        sample[i] = sample[i - 32000];
    }
    round_trip(sizeof sample, 100000);
}

TEST(a_stream_that_is_cut_anywhere_fails)
{
    uint64_t random = 3;
    buffer plain = {0};
    random_text(&random, sample, 400);
    for (size_t i = 0; i < COUNT_OF(settings); i++) {
        buffer stream = {0};
        stream_by_zlib(&stream, sample, 400, STREAM_GZIP, settings[i].level, settings[i].strategy);
        for (size_t size = 0; size < stream.size; size++) {
            assert_false(stream_inflate(stream.data, size, STREAM_GZIP, 64, &plain));
            assert_string_equal(coffer_last_error(), "the input is cut short");
        }
        buffer_free(&stream);
    }
    buffer_free(&plain);
}

TEST(a_flipped_bit_is_judged_as_zlib_judges_it)
{
    uint64_t random = 4;
    buffer stream = {0};
    buffer ours = {0};
    buffer theirs = {0};
    size_t refused = 0;
    random_text(&random, sample, 600);
    stream_by_zlib(&stream, sample, 600, STREAM_RAW, 6, Z_DEFAULT_STRATEGY);
    for (size_t bit = 0; bit < 8 * stream.size; bit++) {
        stream.data[bit / 8] ^= 1 << bit % 8;
        const bool valid = stream_inflate(stream.data, stream.size, STREAM_RAW, 50, &ours);
        assert_int_equal(valid, stream_inflate_by_zlib(stream.data, stream.size, &theirs));
        if (valid) {
            assert_int_equal(ours.size, theirs.size);
            assert_memory_equal(ours.data, theirs.data, ours.size);
        }
        refused += !valid;
        stream.data[bit / 8] ^= 1 << bit % 8;
    }
    assert_true(refused > 100);
    buffer_free(&stream);
    buffer_free(&ours);
    buffer_free(&theirs);
}

TEST(gzip_members_are_joined_and_each_is_checked)
{
    uint64_t random = 5;
    buffer stream = {0};
    buffer plain = {0};
    random_text(&random, sample, 300000);
    stream_by_zlib(&stream, sample, 200001, STREAM_GZIP, 1, Z_DEFAULT_STRATEGY);
    const size_t first_crc_at = stream.size - 8;
    stream_by_zlib(&stream, "", 0, STREAM_GZIP, 1, Z_DEFAULT_STRATEGY);
    buffer_put(&stream, "\0\0\0", 3);
    stream_by_zlib(&stream, sample + 200001, 99999, STREAM_GZIP, 1, Z_DEFAULT_STRATEGY);
    buffer_put(&stream, "\0\0\0", 3);
    expect_content(&stream, STREAM_GZIP, 333, 300000);
    stream.data[first_crc_at] ^= 1;
    assert_false(stream_inflate(stream.data, stream.size, STREAM_GZIP, 333, &plain));
    assert_non_null(strstr(coffer_last_error(), "CRC"));
    buffer_free(&stream);
    buffer_free(&plain);
}

TEST(deflate64_has_longer_and_farther_matches)
{
    for (uint64_t seed = 1; seed <= 6; seed++) {
        uint64_t random = seed;
        buffer stream = {0};
        buffer plain = {0};
        stream_random_deflate64(&random, sample, sizeof sample, &stream);
        cpu_restrict(seed % 2 ? 0 : CPU_EVERYTHING);
        expect_content(&stream, STREAM_DEFLATE64, seed <= 2 ? 1 : 100000, sizeof sample);
        assert_false(stream_inflate(stream.data, stream.size - 1, STREAM_DEFLATE64, 999, &plain));
        assert_string_equal(coffer_last_error(), "the input is cut short");
        buffer_free(&stream);
        buffer_free(&plain);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_kind_of_data_and_block_comes_back),
        cmocka_unit_test(matches_reach_across_the_sliding_window),
        cmocka_unit_test(a_stream_that_is_cut_anywhere_fails),
        cmocka_unit_test(a_flipped_bit_is_judged_as_zlib_judges_it),
        cmocka_unit_test(gzip_members_are_joined_and_each_is_checked),
        cmocka_unit_test(deflate64_has_longer_and_farther_matches),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
