/* The payloads of bwt and bwt-cm: the spec's examples, forged fields, and what each part gains. */
#include <stdlib.h>
#include <zlib.h>

#include "base/cpu.h"
#include "codec/bwt/parts.h"
#include "codec/bwt/rank_format.h"
#include "codec/bwt/repeats.h"
#include "codec/bwt/run_coder.h"
#include "codec/entropy/length_table.h"
#include "support/random.h"
#include "support/samples.h"
#include "support/trial.h"
#include "support/unit.h"

#define SAMPLE_SIZE (128 * KIB)

static uint8_t sample[SAMPLE_SIZE];
static uint8_t forged[2 * SAMPLE_SIZE + CODEC_PADDING];

static trial with(coffer_algorithm algorithm)
{
    return (trial){.method = codec_by_id(algorithm), .level = CODEC_LEVEL_DEFAULT, .dirt = 0xA5};
}

/* `expected` is NULL for a payload that must be refused. */
static void assert_decodes(coffer_algorithm algorithm, const uint8_t *payload, size_t size,
                           size_t original_size, const void *expected)
{
    const trial_output decoded = trial_decode(with(algorithm), payload, size, original_size);
    assert_int_equal(decoded.data != NULL, expected != NULL);
    if (expected) {
        assert_memory_equal(decoded.data, expected, original_size);
    }
    free(decoded.data);
}

static size_t packed_size(coffer_algorithm algorithm, size_t size)
{
    const trial_output packed = trial_encode(with(algorithm), sample, size, codec_bound(size));
    assert_decodes(algorithm, packed.data, packed.size, size, sample);
    free(packed.data);
    return packed.size;
}

/* A bwt payload over the one byte 'a', whose symbols are the bits of `digits`. */
static size_t forge_run(size_t size, uint32_t row, size_t digit_count, uint64_t digits)
{
    bit_writer writer = bit_writer_start(forged, SAMPLE_SIZE);
    bwt_starts_write(&writer, &(bwt_starts){{row}}, size);
    byte_set_write(&writer, &(byte_set){1, {'a'}});
    bits_put(&writer, digit_count, bwt_number_bits(size));
    bits_put(&writer, 0, RANK_TABLE_COUNT_BITS);
    length_table_write(&writer, (const uint8_t[]){1, 1}, 2);
    for (size_t i = 0; i < digit_count; i++) {
        bits_put(&writer, digits >> i % 64 & 1, 1);
    }
    assert_true(bit_writer_finish(&writer, &size));
    return size;
}

/* A bwt-cm payload with the start of the sample as its column, whatever the parts claim. */
static size_t forge_cm(size_t size, const bwt_parts *parts, size_t column_size, repeat_split split)
{
    byte_tree tree;
    size_t header = 0;
    bit_writer writer = bit_writer_start(forged, SAMPLE_SIZE);
    bwt_parts_write(&writer, parts, size);
    byte_tree_write(&writer, sample, column_size, &tree);
    assert_true(bit_writer_finish(&writer, &header));

    void *memory = malloc(runs_memory());
    cm_coder coder = {.encoder = range_encoder_start(forged + header, SAMPLE_SIZE)};
    assert_non_null(memory);
    runs_encode(&coder, &tree, sample, column_size, memory);
    repeats_encode(&coder, &split);
    assert_true(range_encoder_finish(&coder.encoder));
    free(memory);
    return header + coder.encoder.size;
}

static coffer_status count_table(void *context, const coffer_table *table)
{
    *(size_t *)context += table->symbol_count > 0;
    return COFFER_OK;
}

static coffer_status find_depth(void *context, const coffer_table *table)
{
    uint32_t *depth = context;
    for (size_t i = 0; i < table->symbol_count; i++) {
        *depth = max32(*depth, table->symbols[i].bits);
    }
    return COFFER_OK;
}

static void describe_sample(coffer_algorithm algorithm, coffer_table_fn visit, void *context)
{
    const trial method = with(algorithm);
    const trial_output packed = trial_encode(method, sample, SAMPLE_SIZE, codec_bound(SAMPLE_SIZE));
    assert_ok(trial_describe(method, packed.data, packed.size, SAMPLE_SIZE, visit, context));
    assert_decodes(algorithm, packed.data, packed.size, SAMPLE_SIZE, sample);
    free(packed.data);
}

TEST(the_examples_of_the_spec_decode)
{
    const uint8_t bwt[] = {0x04, 0x8A, 0xC2, 0x05, 0x8C, 0x18, 0x12, 0, 0, 0, 0, 0, 0x90, 0x6A};
    const uint8_t cm[] = {0x86, 0x40, 0x51, 0xB8, 0x80, 0x11, 0xC6, 0x5B, 0x8F, 0x68, 0xE0};
    assert_decodes(COFFER_ALGORITHM_BWT, bwt, sizeof bwt, 6, "banana");
    assert_decodes(COFFER_ALGORITHM_BWT_CM, cm, sizeof cm, 6, "banana");
}

/* Any change to the model would round-trip, and yet leave every existing archive unreadable. */
TEST(the_model_is_that_of_format_version_1_on_every_path)
{
    uint64_t seed = 1;
    for (size_t at = 0; at < SAMPLE_SIZE;) {
        const uint64_t choice = random_next(&seed);
        const size_t length = 1 + (choice >> 32) % (choice % 64 ? 4 : 700);
        const int byte = (uint8_t)(choice >> 8) >> (choice >> 16) % 8;
        memset(sample + at, byte, min_size(length, SAMPLE_SIZE - at));
        at += length;
    }
    void *memory = malloc(runs_memory());
    assert_non_null(memory);
    for (int tuned = 0; tuned < 2; tuned++) {
        byte_tree tree;
        bit_writer writer = bit_writer_start(forged, SAMPLE_SIZE);
        byte_tree_write(&writer, sample, SAMPLE_SIZE, &tree);
        cm_coder coder = {.encoder = range_encoder_start(forged, 2 * SAMPLE_SIZE)};
        cpu_restrict(tuned ? CPU_EVERYTHING : 0);
        runs_encode(&coder, &tree, sample, SAMPLE_SIZE, memory);
        assert_int_equal(crc32_z(0, forged, coder.encoder.size), 0x5000A67C);
    }
    free(memory);
}

TEST(bwt_refuses_runs_and_rows_that_do_not_fit)
{
    const coffer_algorithm bwt = COFFER_ALGORITHM_BWT;
    memset(sample, 'a', 200);
    assert_decodes(bwt, forged, forge_run(200, 200, 7, 201 - 128), 200, sample);
    assert_decodes(bwt, forged, forge_run(200, 200, 7, 200 - 128), 200, NULL);
    assert_decodes(bwt, forged, forge_run(200, 200, 7, 202 - 128), 200, NULL);
    assert_decodes(bwt, forged, forge_run(200, 200, 71, 201 - 128), 200, NULL); /* wraps 2^64 */
    assert_decodes(bwt, forged, forge_run(200, 200, 0, 0), 200, NULL);
    assert_decodes(bwt, forged, forge_run(200, 0, 7, 201 - 128), 200, NULL);
    assert_decodes(bwt, forged, forge_run(200, 199, 7, 201 - 128), 200, NULL);
    assert_decodes(bwt, forged, forge_run(200, 201, 7, 201 - 128), 200, NULL);
}

TEST(bwt_cm_refuses_runs_and_repeats_that_do_not_fit)
{
    const struct {
        uint32_t kept;
        uint32_t run;
        repeat only;
        bool good;
    } cases[] = {
        {10, 10, {10, 90, 10}, true}, {10, 10, {1, 90, 1}, true},   {10, 10, {11, 90, 1}, false},
        {10, 10, {5, 90, 6}, false},  {10, 10, {0, 90, 1}, false},  {10, 10, {10, 91, 1}, false},
        {10, 10, {10, 89, 1}, false}, {90, 90, {10, 10, 1}, false}, /* a length that wraps 2^32 */
        {10, 11, {10, 90, 1}, false}, {0, 10, {10, 90, 1}, false},  {101, 101, {10, 90, 1}, false},
    };
    memset(sample, 'a', 101);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const bwt_parts parts = {cases[i].kept, 1, {{{cases[i].kept}}}};
        repeat only = cases[i].only;
        const size_t size = forge_cm(100, &parts, cases[i].run,
                                     (repeat_split){.repeats = &only, .repeat_count = 1});
        assert_decodes(COFFER_ALGORITHM_BWT_CM, forged, size, 100, cases[i].good ? sample : NULL);
    }
}

TEST(any_number_of_parts_decodes)
{
    enum {
        SIZE = 40001
    };
    static uint8_t text[SIZE];
    uint64_t seed = 6;
    void *memory = malloc(bwt_forward_memory(SIZE));
    assert_non_null(memory);
    random_text(&seed, text, SIZE);
    for (size_t count = 1; count <= 4; count++) {
        bwt_parts parts = {.size = SIZE, .count = count};
        memcpy(sample, text, SIZE);
        bwt_parts_forward(&parts, sample, memory);
        const size_t size = forge_cm(SIZE, &parts, SIZE, (repeat_split){0});
        assert_decodes(COFFER_ALGORITHM_BWT_CM, forged, size, SIZE, text);
    }
    free(memory);
}

TEST(parts_are_neither_empty_nor_too_large)
{
    const size_t sizes[] = {1, 2, 2 * BWT_PART_SIZE_MAX, 2 * BWT_PART_SIZE_MAX + 1};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        bwt_parts parts = {.size = sizes[i], .count = 2};
        for (size_t row = 0; row < BWT_SEGMENTS_MAX; row++) {
            parts.starts[0].rows[row] = parts.starts[1].rows[row] = 1;
        }
        bit_writer writer = bit_writer_start(forged, SAMPLE_SIZE);
        bwt_parts_write(&writer, &parts, COFFER_BLOCK_SIZE_MAX);
        bit_reader reader = bit_reader_start(forged, SAMPLE_SIZE);
        assert_int_equal(bwt_parts_read(&reader, &parts, COFFER_BLOCK_SIZE_MAX), i == 1 || i == 2);
    }
}

TEST(a_split_outside_its_node_is_refused)
{
    for (uint32_t split = 2; split <= 3; split++) {
        byte_tree tree;
        size_t size = 0;
        bit_writer writer = bit_writer_start(forged, SAMPLE_SIZE);
        byte_set_write(&writer, &(byte_set){4, {1, 2, 3, 4}});
        bits_put(&writer, split, 8);
        assert_true(bit_writer_finish(&writer, &size));
        bit_reader reader = bit_reader_start(forged, size);
        assert_int_equal(byte_tree_read(&reader, &tree), split == 2);
    }
}

TEST(the_tree_keeps_to_its_depth)
{
    uint64_t seed = 2;
    uint32_t depth = 0;
    sample_fibonacci(&seed, sample, SAMPLE_SIZE);
    describe_sample(COFFER_ALGORITHM_BWT_CM, find_depth, &depth);
    assert_int_equal(depth, BYTE_TREE_DEPTH_MAX);
}

TEST(a_mixed_block_gets_several_tables)
{
    uint64_t seed = 3;
    size_t tables = 0;
    random_text(&seed, sample, SAMPLE_SIZE);
    random_bytes(&seed, sample, SAMPLE_SIZE / 4);
    describe_sample(COFFER_ALGORITHM_BWT, count_table, &tables);
    assert_in_range(tables, 2, RANK_TABLES_MAX);
}

TEST(a_long_run_costs_only_its_header)
{
    memset(sample, 'a', SAMPLE_SIZE);
    assert_in_range(packed_size(COFFER_ALGORITHM_BWT, SAMPLE_SIZE), 1, 64);
    assert_in_range(packed_size(COFFER_ALGORITHM_BWT_CM, SAMPLE_SIZE), 1, 64);
}

TEST(a_second_copy_is_nearly_free_in_bwt_cm)
{
    const size_t half = SAMPLE_SIZE / 2;
    uint64_t seed = 4;
    random_bytes(&seed, sample, half);
    memcpy(sample + half, sample, half);
    for (size_t at = half + 1000; at < SAMPLE_SIZE; at += 1000) {
        sample[at] ^= 1;
    }
    const size_t once = packed_size(COFFER_ALGORITHM_BWT_CM, half);
    assert_in_range(packed_size(COFFER_ALGORITHM_BWT_CM, SAMPLE_SIZE), once, once + half / 100);
}

TEST(bwt_cm_is_smaller_than_bwt_on_text)
{
    uint64_t seed = 5;
    random_text(&seed, sample, SAMPLE_SIZE);
    assert_true(packed_size(COFFER_ALGORITHM_BWT_CM, SAMPLE_SIZE) <
                packed_size(COFFER_ALGORITHM_BWT, SAMPLE_SIZE));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_examples_of_the_spec_decode),
        cmocka_unit_test(the_model_is_that_of_format_version_1_on_every_path),
        cmocka_unit_test(bwt_refuses_runs_and_rows_that_do_not_fit),
        cmocka_unit_test(bwt_cm_refuses_runs_and_repeats_that_do_not_fit),
        cmocka_unit_test(any_number_of_parts_decodes),
        cmocka_unit_test(parts_are_neither_empty_nor_too_large),
        cmocka_unit_test(a_split_outside_its_node_is_refused),
        cmocka_unit_test(the_tree_keeps_to_its_depth),
        cmocka_unit_test(a_mixed_block_gets_several_tables),
        cmocka_unit_test(a_long_run_costs_only_its_header),
        cmocka_unit_test(a_second_copy_is_nearly_free_in_bwt_cm),
        cmocka_unit_test(bwt_cm_is_smaller_than_bwt_on_text),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
