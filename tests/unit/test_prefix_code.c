/* The Huffman builder, canonical codes, their lookup table and their stored form. */
#include "codec/codec.h"
#include "codec/entropy/length_table.h"
#include "codec/entropy/prefix_code.h"
#include "support/random.h"
#include "support/unit.h"

#define ALPHABET_MAX LENGTH_TABLE_ALPHABET_MAX
#define ROUNDS 300

typedef struct {
    size_t alphabet;
    size_t used;
    uint32_t counts[ALPHABET_MAX];
    uint8_t lengths[ALPHABET_MAX];
} code;

static void build(code *made, uint32_t max_bits)
{
    static uint64_t scratch[HUFFMAN_SCRATCH_WORDS(ALPHABET_MAX)];
    made->used = huffman_lengths(made->counts, made->alphabet, max_bits, made->lengths, scratch);
}

/* Flat or steep counts, with few or many symbols missing. */
static code random_code(uint64_t seed, uint32_t max_bits)
{
    const size_t alphabet_max = min_size(ALPHABET_MAX, (size_t)1 << max_bits);
    code made = {.alphabet = 1 + random_below(&seed, 1 + random_below(&seed, alphabet_max))};
    const uint64_t steepness = 1 + random_below(&seed, 20);
    const uint64_t gaps = random_below(&seed, 4);
    for (size_t i = 0; i < made.alphabet; i++) {
        const uint64_t count = 1 + random_below(&seed, 1U << random_below(&seed, steepness));
        made.counts[i] = random_below(&seed, 4) < gaps ? 0 : (uint32_t)count;
    }
    build(&made, max_bits);
    return made;
}

static uint64_t cost_of(const code *made)
{
    uint64_t cost = 0;
    for (size_t i = 0; i < made->alphabet; i++) {
        cost += (uint64_t)made->counts[i] * made->lengths[i];
    }
    return cost;
}

static uint32_t take_lightest(code *pile)
{
    size_t best = 0;
    for (size_t i = 0; i < pile->alphabet; i++) {
        if (pile->counts[i] && (!pile->counts[best] || pile->counts[i] < pile->counts[best])) {
            best = i;
        }
    }
    const uint32_t weight = pile->counts[best];
    pile->counts[best] = pile->counts[--pile->alphabet];
    return weight;
}

/* The optimal cost is the sum of all joins. */
static uint64_t optimal_cost(code pile)
{
    uint64_t cost = 0;
    for (size_t joins = 1; joins < pile.used; joins++) {
        const uint32_t lightest = take_lightest(&pile);
        const uint32_t joined = lightest + take_lightest(&pile);
        pile.counts[pile.alphabet++] = joined;
        cost += joined;
    }
    return cost;
}

TEST(lengths_are_optimal_below_the_limit)
{
    for (uint64_t seed = 0; seed < ROUNDS; seed++) {
        const code made = random_code(seed, PREFIX_BITS_MAX);
        if (made.used > 1) {
            assert_int_equal(cost_of(&made), optimal_cost(made));
        }
    }
}

TEST(limited_lengths_are_a_complete_code_of_the_symbols_that_occur)
{
    for (uint64_t seed = 0; seed < 10 * ROUNDS; seed++) {
        const uint32_t max_bits = 1 + seed % LENGTH_TABLE_BITS_MAX;
        const code made = random_code(seed, max_bits);
        assert_true(prefix_lengths_valid(made.lengths, made.alphabet, max_bits));
        for (size_t i = 0; i < made.alphabet; i++) {
            assert_int_equal(made.lengths[i] != 0, made.counts[i] != 0);
        }
    }
}

TEST(fibonacci_counts_meet_every_limit)
{
    code made = {.alphabet = 44, .counts = {1, 1}};
    for (size_t i = 2; i < made.alphabet; i++) {
        made.counts[i] = made.counts[i - 1] + made.counts[i - 2];
    }
    for (uint32_t max_bits = 6; max_bits <= PREFIX_BITS_MAX; max_bits++) {
        build(&made, max_bits);
        assert_int_equal(made.lengths[0], max_bits);
        assert_true(prefix_lengths_valid(made.lengths, made.alphabet, max_bits));
    }
}

TEST(ties_take_the_leaf_and_give_low_symbols_the_long_codes)
{
    code flat = {.alphabet = 4, .counts = {1, 1, 2, 2}};
    code odd = {.alphabet = 3, .counts = {5, 5, 5}};
    code lone = {.alphabet = 3, .counts = {0, 9, 0}};
    build(&flat, 15);
    build(&odd, 15);
    build(&lone, 15);
    assert_memory_equal(flat.lengths, "\2\2\2\2", 4);
    assert_memory_equal(odd.lengths, "\2\2\1", 3);
    assert_memory_equal(lone.lengths, "\0\1\0", 3);
}

static bool valid(const char *lengths, uint32_t max_bits)
{
    return prefix_lengths_valid((const uint8_t *)lengths, 4, max_bits);
}

TEST(only_complete_lone_and_empty_codes_are_valid)
{
    assert_true(valid("\1\2\3\3", 3));
    assert_true(valid("\0\1\0\0", 3));
    assert_true(valid("\0\0\0\0", 3));
    assert_false(valid("\1\2\3\3", 2));
    assert_false(valid("\1\2\3\0", 3));
    assert_false(valid("\1\2\2\3", 3));
    assert_false(valid("\0\2\0\0", 3));
}

TEST(canonical_codes_rise_with_length_then_symbol)
{
    static const uint8_t lengths[] = {3, 0, 1, 3, 2};
    static const uint32_t reversed[] = {3, 0, 0, 7, 1};
    static const coffer_symbol listed[] = {{0, 3, 6, 0}, {2, 1, 0, 0}, {3, 3, 7, 0}, {4, 2, 2, 0}};
    uint32_t codes[5];
    coffer_symbol symbols[5];
    prefix_codes(lengths, 5, codes);
    assert_memory_equal(codes, reversed, sizeof reversed);
    assert_int_equal(prefix_symbols(lengths, 5, symbols), 4);
    assert_memory_equal(symbols, listed, sizeof listed);
}

TEST(every_table_entry_names_the_code_that_its_bits_begin_with)
{
    static uint16_t table[1 << 12];
    uint32_t codes[ALPHABET_MAX];
    for (uint64_t seed = 0; seed < ROUNDS; seed++) {
        const uint32_t table_bits = 1 + seed % 12;
        const code made = random_code(seed, table_bits);
        prefix_codes(made.lengths, made.alphabet, codes);
        prefix_table_fill(made.lengths, made.alphabet, table_bits, table);
        for (uint32_t bits = 0; bits >> table_bits == 0; bits++) {
            const uint32_t symbol = table[bits] >> 4;
            const uint32_t length = table[bits] & 15;
            assert_int_equal(length, made.used ? made.lengths[symbol] : 1);
            assert_true(made.used < 2 || (bits & ((1U << length) - 1)) == codes[symbol]);
        }
    }
}

static uint8_t stored[2 * ALPHABET_MAX + CODEC_PADDING];

static size_t store(const code *made)
{
    bit_writer writer = bit_writer_start(stored, sizeof stored - CODEC_PADDING);
    size_t size = 0;
    length_table_write(&writer, made->lengths, made->alphabet);
    assert_true(bit_writer_finish(&writer, &size));
    return size;
}

static bool reads(size_t size, code *into, uint32_t max_bits)
{
    bit_reader reader = bit_reader_start(stored, size);
    return length_table_read(&reader, into->lengths, into->alphabet, max_bits) &&
           bit_reader_finish(&reader);
}

TEST(stored_lengths_come_back_unless_they_are_cut)
{
    for (uint64_t seed = 0; seed < 10 * ROUNDS; seed++) {
        const uint32_t max_bits = 1 + seed % LENGTH_TABLE_BITS_MAX;
        const code made = random_code(seed, max_bits);
        const size_t size = store(&made);
        code back = {.alphabet = made.alphabet};
        assert_true(reads(size, &back, max_bits));
        assert_memory_equal(back.lengths, made.lengths, made.alphabet);
        bit_reader cut = bit_reader_start(stored, size - 1);
        assert_false(length_table_read(&cut, back.lengths, back.alphabet, max_bits));
    }
}

TEST(stored_lengths_that_are_no_code_are_refused)
{
    code too_long = {.alphabet = 4, .lengths = {1, 2, 3, 3}};
    code too_many = {.alphabet = 3, .lengths = {1, 1, 1}};
    code too_few = {.alphabet = 3, .lengths = {1, 2, 0}};
    code long_run = {.alphabet = 9, .lengths = {1, 1}};
    assert_false(reads(store(&too_long), &too_long, 2));
    assert_false(reads(store(&too_many), &too_many, 15));
    assert_false(reads(store(&too_few), &too_few, 15));
    const size_t size = store(&long_run);
    long_run.alphabet = 8;
    assert_false(reads(size, &long_run, 15));
}

TEST(changed_tables_are_refused_or_valid)
{
    for (uint64_t seed = 0; seed < 10 * ROUNDS; seed++) {
        code made = random_code(seed, 11);
        const size_t size = store(&made);
        uint64_t random = seed;
        stored[random_below(&random, size)] ^= 1U << seed % 8;
        assert_true(!reads(size, &made, 11) ||
                    prefix_lengths_valid(made.lengths, made.alphabet, 11));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(lengths_are_optimal_below_the_limit),
        cmocka_unit_test(limited_lengths_are_a_complete_code_of_the_symbols_that_occur),
        cmocka_unit_test(fibonacci_counts_meet_every_limit),
        cmocka_unit_test(ties_take_the_leaf_and_give_low_symbols_the_long_codes),
        cmocka_unit_test(only_complete_lone_and_empty_codes_are_valid),
        cmocka_unit_test(canonical_codes_rise_with_length_then_symbol),
        cmocka_unit_test(every_table_entry_names_the_code_that_its_bits_begin_with),
        cmocka_unit_test(stored_lengths_come_back_unless_they_are_cut),
        cmocka_unit_test(stored_lengths_that_are_no_code_are_refused),
        cmocka_unit_test(changed_tables_are_refused_or_valid),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
