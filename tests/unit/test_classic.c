/* The classic codecs: the worked examples, the spec's payloads, and what each must refuse. */
#include <stdlib.h>

#include "codec/classic/counted_code.h"
#include "codec/classic/lz78.h"
#include "support/random.h"
#include "support/samples.h"
#include "support/trial.h"
#include "support/unit.h"

#define BYTES(literal) (literal), sizeof(literal) - 1

static trial trial_of(coffer_algorithm id)
{
    return (trial){codec_by_id(id), CODEC_LEVEL_DEFAULT, 0xA5};
}

static bool decodes(coffer_algorithm id, const void *payload, size_t size, size_t original_size)
{
    const trial_output decoded = trial_decode(trial_of(id), payload, size, original_size);
    const bool accepted = decoded.data;
    free(decoded.data);
    return accepted;
}

/* The payload, which is shown to decode. The caller frees it. */
static trial_output round_trip(coffer_algorithm id, const void *data, size_t size)
{
    const trial_output payload = trial_encode(trial_of(id), data, size, codec_bound(size));
    assert_non_null(payload.data);
    const trial_output decoded = trial_decode(trial_of(id), payload.data, payload.size, size);
    assert_true(decoded.data && memcmp(decoded.data, data, size) == 0);
    free(decoded.data);
    return payload;
}

static encode_result measure(coffer_algorithm id, const void *data, size_t size)
{
    const trial_output payload = round_trip(id, data, size);
    free(payload.data);
    return (encode_result){payload.size, payload.payload_bits};
}

static void assert_payload(coffer_algorithm id, const char *text, const char *bytes, size_t size)
{
    const trial_output payload = round_trip(id, text, strlen(text));
    assert_int_equal(payload.size, size);
    assert_memory_equal(payload.data, bytes, size);
    free(payload.data);
}

TEST(run_length_examples)
{
    static const char mixed[] = "ABCDEFGGGGHABCDDDDEEFGHABC";
    assert_payload(COFFER_ALGORITHM_RLE_PLAIN, "AAAAAAAAABBBBBCCCCCCCCCCCCCCDDD",
                   BYTES("\11A\5B\16C\3D"));
    assert_int_equal(measure(COFFER_ALGORITHM_RLE_PLAIN, BYTES(mixed)).size, 38);
    assert_payload(COFFER_ALGORITHM_RLE, mixed, BYTES("\5ABCDEF\202G\3HABC\202D\200E\5FGHABC"));
}

TEST(runs_split_at_the_longest_count)
{
    static const uint8_t zeros[256];
    assert_int_equal(measure(COFFER_ALGORITHM_RLE_PLAIN, zeros, 255).size, 2);
    assert_int_equal(measure(COFFER_ALGORITHM_RLE_PLAIN, zeros, 256).size, 4);
    assert_int_equal(measure(COFFER_ALGORITHM_RLE, zeros, 129).size, 2);
    assert_int_equal(measure(COFFER_ALGORITHM_RLE, zeros, 130).size, 4);
}

TEST(bad_runs_are_refused)
{
    assert_true(decodes(COFFER_ALGORITHM_RLE_PLAIN, BYTES("\2a\1b"), 3));
    assert_false(decodes(COFFER_ALGORITHM_RLE_PLAIN, BYTES("\3a\0b"), 3));
    assert_false(decodes(COFFER_ALGORITHM_RLE_PLAIN, BYTES("\2a\377b"), 3));
    assert_false(decodes(COFFER_ALGORITHM_RLE_PLAIN, BYTES("\2a"), 3));
    assert_true(decodes(COFFER_ALGORITHM_RLE, BYTES("\200a\0b"), 3));
    assert_false(decodes(COFFER_ALGORITHM_RLE, BYTES("\377a"), 3));
    assert_false(decodes(COFFER_ALGORITHM_RLE, BYTES("\2ab"), 3));
    assert_false(decodes(COFFER_ALGORITHM_RLE, BYTES("\201"), 3));
}

/* Byte i occurs counts[i] times, and then `singles` further bytes once each. */
static size_t with_counts(uint8_t *data, const char *counts, size_t singles)
{
    size_t size = 0;
    for (size_t byte = 0; byte < strlen(counts) + singles; byte++) {
        const size_t count = byte < strlen(counts) ? (size_t)counts[byte] : 1;
        memset(data + size, (int)byte, count);
        size += count;
    }
    return size;
}

TEST(prefix_code_examples)
{
    uint8_t data[97];
    assert_int_equal(with_counts(data, "\20\14\7\7\6\5\5\4\4\3\3\3\3\2", 17), 97);
    assert_int_equal(measure(COFFER_ALGORITHM_SHANNON_FANO, data, 97).payload_bits, 423);
    assert_int_equal(measure(COFFER_ALGORITHM_HUFFMAN, data, 97).payload_bits, 422);
    assert_int_equal(with_counts(data, "\4\3\3\2\2", 11), 25);
    assert_int_equal(measure(COFFER_ALGORITHM_HUFFMAN, data, 25).payload_bits, 96);
    assert_payload(COFFER_ALGORITHM_HUFFMAN, "abracadabra",
                   BYTES("\x01\x14\xED\x1B\x7A\xB9\x9A\x1C"));
}

typedef struct {
    coffer_symbol symbols[40];
    size_t count;
} kept_table;

static coffer_status keep_table(void *context, const coffer_table *table)
{
    kept_table *kept = context;
    assert_true(table->has_counts && table->symbol_count <= COUNT_OF(kept->symbols));
    kept->count = table->symbol_count;
    memcpy(kept->symbols, table->symbols, kept->count * sizeof *kept->symbols);
    return trial_check_table(NULL, table);
}

static kept_table table_of(coffer_algorithm id, const void *data, size_t size)
{
    kept_table kept = {0};
    const trial_output payload = round_trip(id, data, size);
    assert_ok(trial_describe(trial_of(id), payload.data, payload.size, size, keep_table, &kept));
    free(payload.data);
    return kept;
}

static void assert_table(coffer_algorithm id, const char *text, const coffer_symbol *symbols,
                         size_t count)
{
    const kept_table kept = table_of(id, text, strlen(text));
    assert_int_equal(kept.count, count);
    assert_memory_equal(kept.symbols, symbols, count * sizeof *symbols);
}

TEST(tables_hold_exact_counts_and_follow_the_tie_rules)
{
    static const coffer_symbol joined[] = {{'a', 2, 2, 1}, {'b', 2, 3, 1}, {'c', 1, 0, 1}};
    static const coffer_symbol split[] = {{'a', 1, 0, 1}, {'b', 2, 2, 1}, {'c', 2, 3, 1}};
    static const coffer_symbol pairs[] = {{0x6162, 1, 0, 2}, {0x6300, 1, 1, 1}};
    static const coffer_symbol lone[] = {{'z', 0, 0, 4}};
    assert_table(COFFER_ALGORITHM_HUFFMAN, "abc", joined, 3);
    assert_table(COFFER_ALGORITHM_SHANNON_FANO, "abc", split, 3);
    assert_table(COFFER_ALGORITHM_HUFFMAN16, "ababc", pairs, 2);
    assert_table(COFFER_ALGORITHM_HUFFMAN, "zzzz", lone, 1);
}

/* The first 34 Fibonacci numbers would give codes of 33 bits. */
TEST(the_deepest_trees_stop_at_32_bits)
{
    const size_t size = 14930351;
    uint8_t *data = test_malloc(size);
    uint64_t random = 1;
    sample_fibonacci(&random, data, size);
    assert_int_equal(table_of(COFFER_ALGORITHM_HUFFMAN, data, size).symbols[0].bits, 32);
    assert_int_equal(table_of(COFFER_ALGORITHM_SHANNON_FANO, data, size).symbols[0].bits, 32);
    test_free(data);
}

/* Whether a table of two symbols, and then `bits` of `codes`, make a block of `size` bytes. */
static bool table_decodes(uint32_t step, uint32_t count, uint32_t codes, uint32_t bits, size_t size)
{
    uint8_t payload[32 + CODEC_PADDING];
    size_t payload_size = 0;
    bit_writer writer = bit_writer_start(payload, 32);
    bits_put(&writer, 0, 4);
    bits_put_gamma(&writer, 'a' + 1);
    bits_put_gamma(&writer, 2);
    bits_put_gamma(&writer, step);
    bits_put_gamma(&writer, count);
    bits_put(&writer, codes, bits);
    assert_true(bit_writer_finish(&writer, &payload_size));
    return decodes(COFFER_ALGORITHM_HUFFMAN, payload, payload_size, size);
}

TEST(impossible_tables_are_refused)
{
    assert_true(table_decodes(255 - 'a', 1, 4, 3, 3));
    assert_false(table_decodes(256 - 'a', 1, 4, 3, 3));
    assert_false(table_decodes(1, 2, 4, 3, 3));
    assert_false(table_decodes(1, 1, 4, 3, 4));
    assert_false(table_decodes(1, 1, 12, 4, 3));
    assert_false(table_decodes(1, COFFER_BLOCK_SIZE_MIN - 2, 4, 3, COFFER_BLOCK_SIZE_MIN));
}

TEST(a_wrong_stretch_start_is_refused)
{
    uint8_t data[STRETCHED_SYMBOLS_MIN];
    uint64_t random = 1;
    random_text(&random, data, sizeof data);
    const trial_output payload = round_trip(COFFER_ALGORITHM_HUFFMAN, data, sizeof data);
    for (size_t bit = 8 * payload.size - 96; bit < 8 * payload.size; bit++) {
        payload.data[bit / 8] ^= 1U << bit % 8;
        assert_false(decodes(COFFER_ALGORITHM_HUFFMAN, payload.data, payload.size, sizeof data));
        payload.data[bit / 8] ^= 1U << bit % 8;
    }
    free(payload.data);
}

TEST(an_odd_block_must_end_in_a_zero_pad)
{
    const trial_output padded = round_trip(COFFER_ALGORITHM_HUFFMAN16, "abc", 4);
    const trial_output full = round_trip(COFFER_ALGORITHM_HUFFMAN16, "abcd", 4);
    assert_true(decodes(COFFER_ALGORITHM_HUFFMAN16, padded.data, padded.size, 3));
    assert_false(decodes(COFFER_ALGORITHM_HUFFMAN16, full.data, full.size, 3));
    free(padded.data);
    free(full.data);
}

TEST(adaptive_huffman_escapes_only_new_bytes)
{
    assert_payload(COFFER_ALGORITHM_ADAPTIVE_HUFFMAN, "abba", BYTES("\x61\xC5\x00"));
    assert_true(decodes(COFFER_ALGORITHM_ADAPTIVE_HUFFMAN, BYTES("\x61\xC5\x00"), 2));
    assert_false(decodes(COFFER_ALGORITHM_ADAPTIVE_HUFFMAN, BYTES("\x61\xC3\x00"), 2));
}

TEST(adaptive_huffman_follows_data_that_changes)
{
    static uint8_t data[200000];
    uint64_t random = 1;
    for (size_t i = 0; i < sizeof data; i++) {
        data[i] = (uint8_t)(i / 50000 * 4 + random_below(&random, 4));
    }
    assert_int_equal(measure(COFFER_ALGORITHM_HUFFMAN, data, sizeof data).payload_bits,
                     4 * sizeof data);
    assert_true(measure(COFFER_ALGORITHM_ADAPTIVE_HUFFMAN, data, sizeof data).payload_bits <
                3 * sizeof data);
}

TEST(lz78_sends_the_pairs_of_the_worked_example)
{
    static const char text[] = "\xEA\xE0\xEA\xE0\xF2\xE0\xED\xE5\xEA\xE0"
                               "\xF2\xE0\xED\xE5\xEA\xE0\xF2\xE0\xF2\xE0";
    static const uint32_t pairs[][2] = {{0, 0xEA}, {0, 0xE0}, {1, 0xE0}, {0, 0xF2}, {2, 0xED},
                                        {0, 0xE5}, {3, 0xF2}, {5, 0xE5}, {7, 0xE0}, {4, 0xE0}};
    const trial_output payload = round_trip(COFFER_ALGORITHM_LZ78, BYTES(text));
    bit_reader reader = bit_reader_start(payload.data, payload.size);
    for (uint32_t i = 0; i < COUNT_OF(pairs); i++) {
        bits_refill(&reader);
        assert_int_equal(lz78_take_choice(&reader, 1 + i), pairs[i][0]);
        assert_int_equal(bits_take(&reader, 8), pairs[i][1]);
    }
    assert_true(bit_reader_finish(&reader));
    free(payload.data);
    assert_payload(COFFER_ALGORITHM_LZ78, "aaba", BYTES("\x61\xC5\x02"));
}

/* 1, then 01, 00, 010, 0101, 0100 and 01011, which become phrases 2 to 7. */
TEST(lz78_primed_sends_the_pairs_of_the_worked_example)
{
    static const uint32_t pairs[][2] = {{0, 1}, {0, 0}, {2, 0}, {4, 1}, {4, 0}, {5, 1}};
    const trial_output payload =
        round_trip(COFFER_ALGORITHM_LZ78_PRIMED, BYTES("101000100101010001011"));
    bit_reader reader = bit_reader_start(payload.data, payload.size);
    assert_int_equal(bits_get(&reader, 8), 1);
    assert_int_equal(bits_get_gamma(&reader), '0' + 1);
    assert_int_equal(bits_get_gamma(&reader), 1);
    assert_int_equal(bits_get(&reader, 1), 1);
    for (uint32_t i = 0; i < COUNT_OF(pairs); i++) {
        bits_refill(&reader);
        assert_int_equal(lz78_take_choice(&reader, 2 + i), pairs[i][0]);
        assert_int_equal(bits_take(&reader, 1), pairs[i][1]);
    }
    assert_true(bit_reader_finish(&reader));
    free(payload.data);
}

TEST(every_string_of_bits_is_a_choice_within_its_range)
{
    for (uint32_t range = 1; range < 70; range++) {
        for (uint64_t bits = 0; bits < 128; bits++) {
            bit_reader reader = {.window = bits};
            bit_writer writer = {0};
            const uint32_t value = lz78_take_choice(&reader, range);
            assert_true(value < range);
            lz78_add_choice(&writer, value, range);
            assert_int_equal(writer.pending_count, reader.position);
            assert_int_equal(writer.pending, bits & ((1U << reader.position) - 1));
        }
    }
}

TEST(bad_phrases_and_alphabets_are_refused)
{
    /* (0,a) (1,b) (2) gives 5 bytes, and passes the end of 4. */
    assert_true(decodes(COFFER_ALGORITHM_LZ78, BYTES("\x61\xC5\x06"), 5));
    assert_false(decodes(COFFER_ALGORITHM_LZ78, BYTES("\x61\xC5\x06"), 4));
    /* One letter, at a step of 256 and of 257. */
    assert_true(decodes(COFFER_ALGORITHM_LZ78_PRIMED, BYTES("\0\0\1\0"), 1));
    assert_false(decodes(COFFER_ALGORITHM_LZ78_PRIMED, BYTES("\0\0\3\0"), 1));
}

/* Random bytes make phrases of about three bytes, so these fill the dictionary twice. */
TEST(a_full_dictionary_starts_again)
{
    const size_t size = 7 * (size_t)LZ78_PHRASES_MAX;
    uint8_t *data = test_malloc(size);
    uint64_t random = 1;
    random_bytes(&random, data, size);
    assert_true(measure(COFFER_ALGORITHM_LZ78, data, size).size > size);
    assert_true(measure(COFFER_ALGORITHM_LZ78_PRIMED, data, size).size > size);
    test_free(data);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(run_length_examples),
        cmocka_unit_test(runs_split_at_the_longest_count),
        cmocka_unit_test(bad_runs_are_refused),
        cmocka_unit_test(prefix_code_examples),
        cmocka_unit_test(tables_hold_exact_counts_and_follow_the_tie_rules),
        cmocka_unit_test(the_deepest_trees_stop_at_32_bits),
        cmocka_unit_test(impossible_tables_are_refused),
        cmocka_unit_test(a_wrong_stretch_start_is_refused),
        cmocka_unit_test(an_odd_block_must_end_in_a_zero_pad),
        cmocka_unit_test(adaptive_huffman_escapes_only_new_bytes),
        cmocka_unit_test(adaptive_huffman_follows_data_that_changes),
        cmocka_unit_test(lz78_sends_the_pairs_of_the_worked_example),
        cmocka_unit_test(lz78_primed_sends_the_pairs_of_the_worked_example),
        cmocka_unit_test(every_string_of_bits_is_a_choice_within_its_range),
        cmocka_unit_test(bad_phrases_and_alphabets_are_refused),
        cmocka_unit_test(a_full_dictionary_starts_again),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
