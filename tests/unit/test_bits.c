/* The bit writer and reader, and the range coder. */
#include <math.h>
#include <stdlib.h>

#include "codec/entropy/bits.h"
#include "codec/entropy/log2.h"
#include "codec/entropy/range_coder.h"
#include "support/random.h"
#include "support/trial.h"
#include "support/unit.h"

#define ROOM 40000

static uint8_t buffer[ROOM + CODEC_PADDING];

static size_t finish(bit_writer *writer)
{
    size_t size = 0;
    assert_true(bit_writer_finish(writer, &size));
    return size;
}

TEST(bits_fill_bytes_from_the_lowest)
{
    bit_writer writer = bit_writer_start(buffer, ROOM);
    bits_put(&writer, 1, 1);
    bits_put(&writer, 0x2, 3);
    bits_put(&writer, 0xABC, 12);
    bits_put_gamma(&writer, 6); /* 0, 0, 1, then 6 - 4 in two bits */
    assert_int_equal(bits_written(&writer), 21);
    assert_int_equal(finish(&writer), 3);
    assert_memory_equal(buffer, "\xC5\xAB\x14", 3);
}

static uint32_t random_field(uint64_t *random, uint32_t width)
{
    return (uint32_t)(random_next(random) & (((uint64_t)1 << width) - 1));
}

TEST(fields_and_gamma_codes_of_every_width_come_back)
{
    uint64_t random = 1;
    bit_writer writer = bit_writer_start(buffer, ROOM);
    for (uint32_t i = 0; i < 3000; i++) {
        bits_put(&writer, random_field(&random, i % 33), i % 33);
        bits_put_gamma(&writer, 1U << i % 28 | random_field(&random, i % 28));
    }
    bit_reader reader = bit_reader_start(buffer, finish(&writer));
    random = 1;
    for (uint32_t i = 0; i < 3000; i++) {
        assert_int_equal(bits_get(&reader, i % 33), random_field(&random, i % 33));
        assert_int_equal(bits_get_gamma(&reader), 1U << i % 28 | random_field(&random, i % 28));
    }
    assert_true(bit_reader_finish(&reader));
}

TEST(a_whole_round_fits_at_every_alignment)
{
    const uint64_t pattern = 0xF123456789ABCDU;
    for (uint32_t lead = 0; lead < 8; lead++) {
        bit_writer writer = bit_writer_start(buffer, ROOM);
        bits_put(&writer, 0, lead);
        bits_put(&writer, pattern, BITS_PER_ROUND);
        bit_reader reader = bit_reader_start(buffer, finish(&writer));
        assert_int_equal(bits_get(&reader, lead), 0);
        bits_refill(&reader);
        assert_int_equal(bits_peek(&reader, BITS_PER_ROUND), pattern);
    }
}

TEST(the_writer_knows_what_fits_and_stays_in_the_padding)
{
    for (size_t capacity = 0; capacity < 12; capacity++) {
        for (size_t count = 0; count < 1200; count++) {
            uint8_t *output = trial_padded_copy(buffer, capacity, 0x5A);
            bit_writer writer = bit_writer_start(output, capacity);
            size_t size = 0;
            for (size_t i = 0; i < count; i++) {
                bits_put(&writer, 1, 1);
            }
            assert_int_equal(bit_writer_finish(&writer, &size), count <= 8 * capacity);
            assert_int_equal(output[capacity + CODEC_PADDING - 1], 0x5A);
            free(output);
        }
    }
}

static bool finishes_after(const char *bytes, size_t size, size_t count)
{
    uint8_t *input = trial_padded_copy(bytes, size, 0);
    bit_reader reader = bit_reader_start(input, size);
    for (size_t i = 0; i < count; i++) {
        bits_get(&reader, 1);
    }
    assert_int_equal(bits_overran(&reader), count > 8 * size);
    const bool finished = bit_reader_finish(&reader);
    free(input);
    return finished;
}

TEST(the_reader_finishes_only_in_a_last_byte_padded_with_zeros)
{
    assert_true(finishes_after("", 0, 0));
    assert_true(finishes_after("\xFF\x07", 2, 11));
    assert_true(finishes_after("\xFF\x07", 2, 16));
    assert_false(finishes_after("\xFF\x07", 2, 10));
    assert_false(finishes_after("\xFF\x00", 2, 8));
    assert_false(finishes_after("\xFF\x07", 2, 17));
    assert_false(finishes_after("\xFF\x07", 2, 5000));
}

TEST(twenty_eight_zeros_are_no_gamma_code)
{
    store64(buffer, (uint64_t)1 << 28);
    bit_reader reader = bit_reader_start(buffer, 8);
    assert_int_equal(bits_get_gamma(&reader), 0);
}

#define DECISIONS 20000

/* With `extreme`, probabilities lie at the ends of their range, and the bits ignore them. */
static uint32_t next_decision(uint64_t *random, bool extreme, uint32_t *probability)
{
    static const uint32_t extremes[] = {0, 1, 32768, 65534, 65535};
    *probability = extreme ? extremes[random_below(random, COUNT_OF(extremes))] : 8192;
    return random_below(random, extreme ? 2 : 8) == 0;
}

static bool encode_decisions(bool extreme, uint8_t *output, size_t capacity, size_t *size)
{
    range_encoder coder = range_encoder_start(output, capacity);
    uint64_t random = 7;
    for (size_t i = 0; i < DECISIONS; i++) {
        uint32_t probability = 0;
        const uint32_t bit = next_decision(&random, extreme, &probability);
        range_encode(&coder, probability, bit);
    }
    const bool fits = range_encoder_finish(&coder);
    *size = coder.size;
    return fits;
}

static bool decisions_come_back(bool extreme, size_t size)
{
    uint8_t *input = trial_padded_copy(buffer, size, 0);
    range_decoder coder = range_decoder_start(input, size);
    uint64_t random = 7;
    bool same = true;
    for (size_t i = 0; i < DECISIONS; i++) {
        uint32_t probability = 0;
        const uint32_t bit = next_decision(&random, extreme, &probability);
        same &= range_decode(&coder, probability) == bit;
    }
    free(input);
    return same && range_decoder_finish(&coder);
}

TEST(the_range_coder_comes_close_to_the_entropy)
{
    size_t size = 0;
    assert_true(encode_decisions(false, buffer, ROOM, &size));
    assert_true(decisions_come_back(false, size));
    /* A probability of 1 in 8 is 0.5436 bits a decision, or 1,359 bytes. */
    assert_in_range(size, 1310, 1410);
}

TEST(the_range_coder_bears_chances_that_are_quite_wrong)
{
    size_t size = 0;
    assert_true(encode_decisions(true, buffer, ROOM, &size));
    assert_true(decisions_come_back(true, size));
}

TEST(the_range_decoder_notices_another_ending)
{
    size_t size = 0;
    assert_true(encode_decisions(false, buffer, ROOM, &size));
    assert_false(decisions_come_back(false, size - 1));
    assert_false(decisions_come_back(false, 10));
    assert_false(decisions_come_back(false, size + 1));
    buffer[size - 1] ^= 1;
    assert_false(decisions_come_back(false, size));
}

TEST(the_range_encoder_knows_what_fits)
{
    size_t size = 0;
    size_t counted = 0;
    assert_true(encode_decisions(false, buffer, ROOM, &size));
    assert_true(encode_decisions(false, buffer, size, &counted));
    assert_false(encode_decisions(false, buffer, size - 1, &counted));
    uint8_t *cramped = trial_padded_copy(buffer, 3, 0x5A);
    assert_false(encode_decisions(false, cramped, 3, &counted));
    assert_int_equal(counted, size);
    assert_int_equal(cramped[3 + CODEC_PADDING - 1], 0x5A);
    free(cramped);
}

TEST(both_logarithms_agree_and_are_close_to_the_truth)
{
    for (uint32_t value = 1; value <= 1 << 24; value += 1 + value / 50000) {
        assert_int_equal(log2_fixed_small(value), log2_fixed(value));
        assert_true(fabs(ldexp(log2_fixed(value), -LOG2_FRACTION_BITS) - log2(value)) < 0.002);
    }
    assert_int_equal(log2_fixed_small(1 << 24), 24 << LOG2_FRACTION_BITS);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(bits_fill_bytes_from_the_lowest),
        cmocka_unit_test(fields_and_gamma_codes_of_every_width_come_back),
        cmocka_unit_test(a_whole_round_fits_at_every_alignment),
        cmocka_unit_test(the_writer_knows_what_fits_and_stays_in_the_padding),
        cmocka_unit_test(the_reader_finishes_only_in_a_last_byte_padded_with_zeros),
        cmocka_unit_test(twenty_eight_zeros_are_no_gamma_code),
        cmocka_unit_test(the_range_coder_comes_close_to_the_entropy),
        cmocka_unit_test(the_range_coder_bears_chances_that_are_quite_wrong),
        cmocka_unit_test(the_range_decoder_notices_another_ending),
        cmocka_unit_test(the_range_encoder_knows_what_fits),
        cmocka_unit_test(both_logarithms_agree_and_are_close_to_the_truth),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
