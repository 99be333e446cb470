/* What could go wrong in the encoders of lz77 and lz77-cm. The tests of every codec do the rest. */
#include <stdlib.h>

#include "base/cpu.h"
#include "codec/lz77/match_tree.h"
#include "support/random.h"
#include "support/trial.h"
#include "support/unit.h"

typedef struct {
    coffer_algorithm algorithm;
    uint32_t level;
} setting;

/* One for each kind of parser and coder. */
static const setting settings[] = {
    {COFFER_ALGORITHM_LZ77, 1},    {COFFER_ALGORITHM_LZ77, 2}, {COFFER_ALGORITHM_LZ77, 3},
    {COFFER_ALGORITHM_LZ77, 4},    {COFFER_ALGORITHM_LZ77, 6}, {COFFER_ALGORITHM_LZ77_CM, 3},
    {COFFER_ALGORITHM_LZ77_CM, 7},
};

static uint8_t sample[MIB + CODEC_PADDING];

/* Encodes the sample's first bytes, and checks that they come back. */
static trial_output round_trip(setting chosen, size_t size, uint8_t dirt)
{
    const trial with = {codec_by_id(chosen.algorithm), chosen.level, dirt};
    const trial_output packed = trial_encode(with, sample, size, size + size / 4 + 64);
    assert_non_null(packed.data);
    const trial_output unpacked = trial_decode(with, packed.data, packed.size, size);
    assert_non_null(unpacked.data);
    assert_true(memcmp(unpacked.data, sample, size) == 0);
    free(unpacked.data);
    return packed;
}

static size_t packed_size(setting chosen, size_t size)
{
    const trial_output packed = round_trip(chosen, size, 0xA5);
    free(packed.data);
    return packed.size;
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

static void assert_paths_agree(setting chosen, size_t size)
{
    const trial_output tuned = round_trip(chosen, size, 0);
    cpu_restrict(0);
    const trial_output portable = round_trip(chosen, size, 'a');
    cpu_restrict(CPU_EVERYTHING);
    assert_int_equal(tuned.size, portable.size);
    assert_true(memcmp(tuned.data, portable.data, tuned.size) == 0);
    free(tuned.data);
    free(portable.data);
}

TEST(the_bytes_depend_on_neither_cpu_nor_padding_nor_memory)
{
    uint64_t seed = 1;
    for (uint32_t round = 0; round < 360; round++) {
        const size_t size = round < 200 ? round : random_below(&seed, round < 351 ? 2000 : 100000);
        const uint32_t level = 1 + round % CODEC_LEVEL_MAX;
        fill_mixed(&seed, size, 2 + random_below(&seed, size / 4 + 1));
        assert_paths_agree((setting){COFFER_ALGORITHM_LZ77, level}, size);
        assert_paths_agree((setting){COFFER_ALGORITHM_LZ77_CM, level}, min_size(size, 10000));
    }
}

/* The padding is 'a' or zero as well, so a match that strayed into it would seem the longer. */
TEST(the_padding_sways_no_choice_near_the_end)
{
    uint64_t seed = 7;
    for (uint32_t round = 0; round < 1500; round++) {
        const size_t size = 40 + random_below(&seed, 300);
        for (size_t i = 0; i < size; i++) {
            sample[i] = (random_below(&seed, 12) == 0) == round % 2 ? 'a' : 0;
        }
        assert_paths_agree((setting){COFFER_ALGORITHM_LZ77, 1 + round % 2}, size);
    }
    /* Level 3 has that parser only in a large block. */
    for (size_t size = 130 * KIB; size < 130 * KIB + 16; size++) {
        fill_mixed(&seed, size, 300);
        assert_paths_agree((setting){COFFER_ALGORITHM_LZ77, 3}, size);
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
            assert_in_range(packed_size(settings[i], size), 1, period + period / 4 + 24);
        }
    }
}

/* The noise is longer than a section holds, and is only skimmed, both times. */
TEST(a_far_copy_of_noise_is_found)
{
    const size_t half = 200 * KIB;
    uint64_t seed = 3;
    random_bytes(&seed, sample, half);
    memcpy(sample + half, sample, half);
    for (uint32_t level = 1; level <= 6; level++) {
        assert_in_range(packed_size((setting){COFFER_ALGORITHM_LZ77, level}, 2 * half), half,
                        half + half / 8);
    }
}

/* Records that differ in every fifth byte make more sequences than a section holds. */
TEST(short_repeats_cost_little)
{
    const size_t size = 400 * KIB;
    uint64_t seed = 4;
    random_bytes(&seed, sample, size);
    for (size_t i = 100; i < size; i++) {
        sample[i] = i % 5 == 0 && i >= 200 ? sample[i] : sample[i - 100];
    }
    for (uint32_t level = 1; level <= 6; level++) {
        assert_in_range(packed_size((setting){COFFER_ALGORITHM_LZ77, level}, size), size / 5,
                        2 * size / 5);
    }
}

TEST(new_statistics_get_new_codes)
{
    const size_t half = 32 * KIB;
    uint64_t seed = 5;
    random_bytes(&seed, sample, 2 * half);
    for (size_t i = 0; i < 2 * half; i++) {
        sample[i] = (uint8_t)(sample[i] % 64 + (i < half ? 0 : 64));
    }
    /* Six bits a byte, where one code would need seven. */
    assert_in_range(packed_size((setting){COFFER_ALGORITHM_LZ77, 3}, 2 * half), 2 * half * 6 / 8,
                    2 * half * 25 / 32);
}

TEST(a_tiny_payload_has_little_overhead)
{
    uint64_t seed = 6;
    random_bytes(&seed, sample, 100);
    for (uint32_t level = 1; level <= CODEC_LEVEL_MAX; level++) {
        assert_int_equal(packed_size((setting){COFFER_ALGORITHM_LZ77, level}, 10), 12);
        assert_int_equal(packed_size((setting){COFFER_ALGORITHM_LZ77, level}, 100), 102);
    }
}

static uint32_t common_length(size_t position, size_t earlier, size_t limit)
{
    uint32_t length = 0;
    while (length < limit && sample[position + length] == sample[earlier + length]) {
        length++;
    }
    return length;
}

TEST(the_trees_find_the_longest_match)
{
    const size_t size = 3000;
    const uint32_t length_max = 40;
    uint64_t seed = 7;
    fill_mixed(&seed, size, 200);
    match_tree tree;
    arena memory = {0};
    const encode_job job = {.input = sample, .size = size};
    lz77_tree_start(&tree, &memory, &job, size, length_max);
    memory = (arena){.base = aligned_alloc(64, memory.used)};
    assert_non_null(memory.base);
    lz77_tree_start(&tree, &memory, &job, size, length_max);
    for (uint32_t position = 1; position + TREE_HASH_BYTES <= size; position++) {
        const size_t limit = min_size(length_max, size - position);
        uint32_t longest = 0;
        for (size_t earlier = 1; earlier < position; earlier++) {
            longest = max32(longest, common_length(position, earlier, limit));
        }
        lz77_tree_reach(&tree, position);
        const match_list *list = &tree.current.lists[position - tree.current.start];
        uint32_t found = 0;
        for (size_t i = 0; i < match_count(list); i++) {
            assert_true(list->lengths[i] > found);
            found = list->lengths[i];
            assert_int_equal(common_length(position, position - list->offsets[i], found), found);
        }
        assert_true(longest < TREE_HASH_BYTES || found >= longest);
    }
    free(memory.base);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_bytes_depend_on_neither_cpu_nor_padding_nor_memory),
        cmocka_unit_test(the_padding_sways_no_choice_near_the_end),
        cmocka_unit_test(matches_that_overlap_themselves_copy_right),
        cmocka_unit_test(a_far_copy_of_noise_is_found),
        cmocka_unit_test(short_repeats_cost_little),
        cmocka_unit_test(new_statistics_get_new_codes),
        cmocka_unit_test(a_tiny_payload_has_little_overhead),
        cmocka_unit_test(the_trees_find_the_longest_match),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
