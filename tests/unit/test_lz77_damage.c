/* Payloads built by hand from the specification: the good ones, and one for each refusal. */
#include <stdlib.h>

#include "codec/entropy/length_table.h"
#include "codec/lz77/cm_model.h"
#include "codec/lz77/symbols.h"
#include "support/trial.h"
#include "support/unit.h"

#define EXAMPLE "abcabcabcabcX"

static uint8_t payload[1024 + CODEC_PADDING];

static trial with(coffer_algorithm algorithm)
{
    return (trial){codec_by_id(algorithm), CODEC_LEVEL_DEFAULT, 0xA5};
}

static bool decodes(coffer_algorithm algorithm, size_t size, size_t original_size)
{
    const trial_output output = trial_decode(with(algorithm), payload, size, original_size);
    const bool good = output.data != NULL;
    free(output.data);
    return good;
}

/* Describing must refuse just what decoding does. */
static bool accepted(bit_writer *writer, size_t original_size)
{
    size_t size;
    assert_true(bit_writer_finish(writer, &size));
    const bool good = decodes(COFFER_ALGORITHM_LZ77, size, original_size);
    assert_int_equal(trial_describe(with(COFFER_ALGORITHM_LZ77), payload, size, original_size,
                                    trial_check_table, NULL),
                     good ? COFFER_OK : COFFER_ERROR_DAMAGED);
    return good;
}

static void put_counts(bit_writer *writer, uint32_t literals, uint32_t sequences)
{
    bits_put_gamma(writer, literals + 1);
    bits_put_gamma(writer, sequences + 1);
}

static bit_writer start_section(uint32_t literals, uint32_t sequences)
{
    bit_writer writer = bit_writer_start(payload, sizeof payload - CODEC_PADDING);
    put_counts(&writer, literals, sequences);
    return writer;
}

static void put_one_symbol(bit_writer *writer, uint32_t symbol)
{
    bits_put(writer, MODE_ONE_SYMBOL, MODE_BITS);
    bits_put(writer, symbol, 8);
}

static void assert_example(coffer_algorithm algorithm, const uint8_t *bytes, size_t size)
{
    const trial_output packed = trial_encode(with(algorithm), EXAMPLE, strlen(EXAMPLE), 100);
    assert_int_equal(packed.size, size);
    assert_memory_equal(packed.data, bytes, size);
    const trial_output unpacked = trial_decode(with(algorithm), bytes, size, strlen(EXAMPLE));
    assert_non_null(unpacked.data);
    assert_memory_equal(unpacked.data, EXAMPLE, strlen(EXAMPLE));
    free(packed.data);
    free(unpacked.data);
}

TEST(the_examples_in_the_specification_hold)
{
    static const uint8_t huffman[] = {0x4C, 0x84, 0x89, 0x8D, 0x61, 0x75, 0x1F, 0x40, 0x02};
    static const uint8_t modelled[] = {0xCF, 0xBB, 0xFF, 0x20, 0xF9, 0xD6, 0xE1, 0xCF, 0x39};
    assert_example(COFFER_ALGORITHM_LZ77, huffman, sizeof huffman);
    assert_example(COFFER_ALGORITHM_LZ77_CM, modelled, sizeof modelled);
}

/* A section of one sequence, with a match of four bytes. */
static bool sequence_accepted(uint32_t literals, uint32_t run, uint32_t offset_symbol, size_t size)
{
    bit_writer writer = start_section(literals, 1);
    put_one_symbol(&writer, 'a');
    put_one_symbol(&writer, token_make(run, 4, KIND_NEW));
    put_one_symbol(&writer, offset_symbol);
    bits_put(&writer, 0, offset_symbol / 8);
    return accepted(&writer, size);
}

TEST(a_sequence_stays_within_the_output_and_the_literals)
{
    assert_true(sequence_accepted(2, 2, 1, 6));
    assert_false(sequence_accepted(2, 2, 2, 6));
    assert_false(sequence_accepted(2, 2, NUMBER_ALPHABET - 1, 6));
    assert_false(sequence_accepted(2, 2, NUMBER_ALPHABET, 6));
    assert_false(sequence_accepted(2, 0, 0, 6));
    assert_false(sequence_accepted(1, 2, 0, 6));
    assert_false(sequence_accepted(2, 2, 1, 5));
    assert_false(sequence_accepted(2, 2, 1, 7));
    assert_true(sequence_accepted(3, 2, 1, 7));
    assert_false(sequence_accepted(3, 2, 1, 6));
}

static bool counts_accepted(uint32_t literals, uint32_t sequences)
{
    bit_writer writer = start_section(1, 0);
    put_one_symbol(&writer, 'a');
    put_counts(&writer, literals, sequences);
    if (literals > 0) {
        put_one_symbol(&writer, 'b');
    }
    if (sequences > 0) {
        put_one_symbol(&writer, token_make(0, MATCH_MIN, 0));
    }
    put_counts(&writer, 1, 0);
    put_one_symbol(&writer, 'c');
    return accepted(&writer, 2 + literals + MATCH_MIN * sequences);
}

TEST(a_section_is_neither_empty_nor_too_large)
{
    assert_true(counts_accepted(SECTION_LITERALS_MAX, SECTION_SEQUENCES_MAX));
    assert_false(counts_accepted(SECTION_LITERALS_MAX + 1, 0));
    assert_false(counts_accepted(0, SECTION_SEQUENCES_MAX + 1));
    assert_false(counts_accepted(0, 0));
}

/* Literals that are all symbol 0, whose code is one bit. `lengths` is NULL for the same code. */
static bool code_accepted(const uint8_t *lengths, uint32_t first_substream_bits)
{
    bit_writer writer = start_section(SUBSTREAMS_FROM, 0);
    bits_put(&writer, lengths ? MODE_NEW_CODE : MODE_SAME_CODE, MODE_BITS);
    if (lengths) {
        length_table_write(&writer, lengths, ALPHABET_MAX);
    }
    for (size_t substream = 0; substream + 1 < SUBSTREAMS; substream++) {
        bits_put(&writer, substream == 0 ? first_substream_bits : SUBSTREAMS_FROM / SUBSTREAMS,
                 substream_field_bits(SUBSTREAMS_FROM));
    }
    for (size_t bit = 0;
         bit < first_substream_bits + SUBSTREAMS_FROM - SUBSTREAMS_FROM / SUBSTREAMS; bit++) {
        bits_put(&writer, 0, 1);
    }
    return accepted(&writer, SUBSTREAMS_FROM);
}

TEST(a_code_is_complete_and_its_substreams_are_exact)
{
    const uint32_t substream = SUBSTREAMS_FROM / SUBSTREAMS;
    assert_true(code_accepted((uint8_t[ALPHABET_MAX]){1, 1}, substream));
    assert_false(code_accepted((uint8_t[ALPHABET_MAX]){1, 1}, substream + 1));
    assert_false(code_accepted((uint8_t[ALPHABET_MAX]){1, 1}, substream - 1));
    assert_false(code_accepted((uint8_t[ALPHABET_MAX]){1}, substream));
    assert_false(code_accepted((uint8_t[ALPHABET_MAX]){1, 2}, substream));
    assert_false(code_accepted((uint8_t[ALPHABET_MAX]){1, 1, 1}, substream));
    assert_true(
        code_accepted((uint8_t[ALPHABET_MAX]){1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 11}, substream));
    assert_false(code_accepted((uint8_t[ALPHABET_MAX]){1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 12},
                               substream));
    assert_false(code_accepted(NULL, substream));
}

/* One literal and one match, in a block of 20 bytes. */
static bool modelled_match_accepted(uint32_t length, uint32_t offset)
{
    const coding how = {PATH_PLAIN, ENCODE};
    const size_t size = 20;
    arena memory = {.base = aligned_alloc(
                        64, codec_decode_memory(codec_by_id(COFFER_ALGORITHM_LZ77_CM), size))};
    assert_non_null(memory.base);
    cm_model model;
    model_start(&model, &memory, (const uint8_t *)"a", size);
    model.predict.encoder = range_encoder_start(payload, sizeof payload - CODEC_PADDING);
    code_step(how, &model, STEP_LITERAL);
    code_literal(how, &model, 'a');
    code_match(how, &model, code_step(how, &model, step_of_kind(KIND_NEW)),
               (sequence){.length = length, .offset = offset});
    assert_true(range_encoder_finish(&model.predict.encoder));
    free(memory.base);
    return decodes(COFFER_ALGORITHM_LZ77_CM, model.predict.encoder.size, size);
}

TEST(a_modelled_match_stays_within_the_output)
{
    assert_true(modelled_match_accepted(19, 1));
    assert_false(modelled_match_accepted(20, 1));
    assert_false(modelled_match_accepted(19, 2));
    assert_false(modelled_match_accepted(UINT32_MAX, 1));
    assert_false(modelled_match_accepted(19, UINT32_MAX));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_examples_in_the_specification_hold),
        cmocka_unit_test(a_sequence_stays_within_the_output_and_the_literals),
        cmocka_unit_test(a_section_is_neither_empty_nor_too_large),
        cmocka_unit_test(a_code_is_complete_and_its_substreams_are_exact),
        cmocka_unit_test(a_modelled_match_stays_within_the_output),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
