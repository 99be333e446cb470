/* The deflate filter's limits and its answers to damage. Streams here come from zlib. */
#include <stdlib.h>
#include <zlib.h>

#include "codec/deflate/gauge.h"
#include "codec/entropy/bits.h"
#include "support/deflate_trial.h"
#include "support/random.h"
#include "support/samples.h"
#include "support/unit.h"

#define PLAIN_MAX (400 * KIB)

static uint8_t plain[PLAIN_MAX];
static uint8_t stream[2 * PLAIN_MAX];
static uint8_t restored[2 * PLAIN_MAX];

/* Compresses the start of `plain` into `stream`. */
static size_t make_stream(size_t size, int level)
{
    uLongf stream_size = sizeof stream;
    assert_int_equal(compress2(stream, &stream_size, plain, size, level), Z_OK);
    return stream_size;
}

static size_t make_text_stream(size_t size)
{
    uint64_t random = 1;
    random_text(&random, plain, size);
    return make_stream(size, 6);
}

/* Returns the payload, which the caller frees. */
static buffer round_trip(size_t size, size_t room, uint8_t *size_class)
{
    const buffer payload = deflate_trial_encode(stream, size, room, size_class);
    assert_true(payload.size > 0);
    assert_ok(deflate_trial_decode(payload.data, payload.size, *size_class, 0xA5, restored, size));
    assert_memory_equal(restored, stream, size);
    return payload;
}

TEST(every_kind_of_content_is_predicted)
{
    uint64_t random = 1;
    const size_t size = 20000;
    for (size_t kind = 0; sample_kind_at(kind); kind++) {
        sample_kind_at(kind)->fill(&random, plain, size);
        for (int level = 1; level <= 6; level += 5) {
            uint8_t size_class = 0;
            buffer payload = round_trip(make_stream(size, level), MIB, &size_class);
            assert_in_range(payload.size, size, size + 80);
            buffer_free(&payload);
        }
    }
}

/* One fixed block of literals, since zlib never writes a block of so many tokens. */
TEST(a_block_may_have_more_tokens_than_a_reader_holds)
{
    const size_t size = COUNTED_TOKENS_MAX + 1000;
    bit_writer bits = bit_writer_start(stream, sizeof stream - CODEC_PADDING);
    bits_put(&bits, 0x9C78, 16);
    bits_put(&bits, 3, 3);
    for (size_t i = 0; i < size; i++) {
        bits_put(&bits, i % 7 == 0 ? 0x0C : 0x8C, 8);
    }
    bits_put(&bits, 0, 7);
    size_t stream_size = 0;
    uint8_t size_class = 0;
    assert_true(bit_writer_finish(&bits, &stream_size));
    buffer payload = round_trip(stream_size, MIB, &size_class);
    buffer_free(&payload);
}

TEST(expanding_stops_at_the_room)
{
    const size_t size = make_text_stream(PLAIN_MAX);
    uint8_t size_class = 0;
    buffer payload = round_trip(size, 320 * KIB, &size_class);
    assert_in_range(deflate_size_bound(size_class), size, 320 * KIB);
    buffer_free(&payload);
}

TEST(a_fourth_layer_stays_as_it_is)
{
    size_t size = make_text_stream(5000);
    for (int depth = 1; depth < 5; depth++) {
        memcpy(plain, stream, size);
        size = make_stream(size, 6);
    }
    uint8_t size_class = 0;
    buffer payload = round_trip(size, MIB, &size_class);
    assert_int_equal(payload.data[2], DEFLATE_LAYERS_MAX);
    buffer_free(&payload);
}

TEST(limits_are_checked)
{
    const size_t size = make_text_stream(9000);
    uint8_t size_class = 0;
    buffer payload = round_trip(size, MIB, &size_class);
    const struct {
        uint8_t size_class;
        uint8_t fields[3];
        coffer_status status;
        size_t original_size;
    } cases[] = {
        {size_class - 1, {0, 0, 1}, COFFER_ERROR_DAMAGED, size},
        {size_class, {0, 0, 0}, COFFER_ERROR_DAMAGED, size},
        {size_class, {0, 0, 4}, COFFER_ERROR_DAMAGED, size},
        {size_class, {0, 0, 1}, COFFER_ERROR_DAMAGED, size - 1},
        {size_class, {0, 0, 1}, COFFER_ERROR_DAMAGED, size + 1},
        {size_class, {COFFER_FILTER_DEFLATE, 0, 1}, COFFER_ERROR_TOO_NEW, size},
        {size_class, {200, 0, 1}, COFFER_ERROR_TOO_NEW, size},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        memcpy(payload.data, cases[i].fields, sizeof cases[i].fields);
        assert_int_equal(deflate_trial_decode(payload.data, payload.size, cases[i].size_class, 0,
                                              restored, cases[i].original_size),
                         cases[i].status);
    }
    assert_int_equal(deflate_size_bound(DEFLATE_SIZE_CLASS_MAX), COFFER_BLOCK_SIZE_MAX);
    buffer_free(&payload);
}

/* A few flips only change a setting that this stream does not depend on. */
TEST(a_damaged_recipe_is_refused_or_harmless)
{
    const size_t plain_size = 2000;
    const size_t size = make_text_stream(plain_size);
    uint8_t size_class = 0;
    buffer payload = round_trip(size, MIB, &size_class);
    const size_t zlib_header_size = 2;
    for (size_t bit = 16; bit < 8 * (payload.size - plain_size - zlib_header_size); bit++) {
        payload.data[bit / 8] ^= 1 << bit % 8;
        const coffer_status status =
            deflate_trial_decode(payload.data, payload.size, size_class, 0xFF, restored, size);
        assert_true(status == COFFER_ERROR_DAMAGED ||
                    (status == COFFER_OK && memcmp(restored, stream, size) == 0));
        payload.data[bit / 8] ^= 1 << bit % 8;
    }
    buffer_free(&payload);
}

TEST(a_gauge_counts_growth_and_finds_where_a_stream_goes_on)
{
    const size_t size = make_text_stream(PLAIN_MAX);
    const size_t cut = size / 3;
    gauge *meter = gauge_create();
    assert_non_null(meter);
    for (size_t at = 0; at < cut; at += 1000) {
        assert_ok(gauge_feed(meter, stream + at, min_size(1000, cut - at)));
    }
    assert_ok(gauge_flush(meter));
    assert_null(gauge_read(meter)->resume);
    const uint64_t first_growth = gauge_read(meter)->growth;
    gauge_start_block(meter);
    assert_ok(gauge_feed(meter, stream + cut, size - cut));
    assert_ok(gauge_flush(meter));
    assert_in_range(first_growth + gauge_read(meter)->growth, PLAIN_MAX - size,
                    PLAIN_MAX - size + 8);
    const stream_resume *resume = gauge_read(meter)->resume;
    assert_non_null(resume);
    assert_non_null(memmem(plain, PLAIN_MAX, resume->history, DEFLATE_WINDOW_SIZE));
    gauge_destroy(meter);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_kind_of_content_is_predicted),
        cmocka_unit_test(a_block_may_have_more_tokens_than_a_reader_holds),
        cmocka_unit_test(expanding_stops_at_the_room),
        cmocka_unit_test(a_fourth_layer_stays_as_it_is),
        cmocka_unit_test(limits_are_checked),
        cmocka_unit_test(a_damaged_recipe_is_refused_or_harmless),
        cmocka_unit_test(a_gauge_counts_growth_and_finds_where_a_stream_goes_on),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
