/* The transform against a plain sort, its inverse, and move-to-front. */
#include <stdlib.h>

#include "base/cpu.h"
#include "codec/bwt/move_to_front.h"
#include "codec/bwt/transform.h"
#include "support/random.h"
#include "support/samples.h"
#include "support/trial.h"
#include "support/unit.h"

typedef struct {
    const uint8_t *data;
    size_t size;
} block;

static uint8_t sample[600000];

static int compare_suffixes(const void *a, const void *b, void *context)
{
    const block *whole = context;
    const size_t first = *(const size_t *)a;
    const size_t second = *(const size_t *)b;
    const int order =
        memcmp(whole->data + first, whole->data + second, whole->size - max_size(first, second));
    return order ? order : (first < second) - (first > second);
}

/* Exactly as much as was asked for, holding rubbish. */
static uint8_t *dirty_memory(size_t size)
{
    uint8_t *memory = malloc(size);
    assert_non_null(memory);
    return memset(memory, 0xA5, size);
}

static uint8_t *transform(const uint8_t *data, size_t size, bwt_starts *starts)
{
    uint8_t *padded = trial_padded_copy(data, size, 0xFF);
    uint8_t *column = dirty_memory(bwt_forward_memory(size));
    bwt_forward(padded, size, column, starts);
    free(padded);
    return column;
}

static bool invert(uint8_t *column, size_t size, const bwt_starts *starts)
{
    uint8_t *memory = dirty_memory(bwt_inverse_memory(size));
    const bool inverted = bwt_inverse(column, size, memory, starts);
    free(memory);
    return inverted;
}

static void assert_inverts(const uint8_t *data, size_t size)
{
    bwt_starts starts;
    uint8_t *column = transform(data, size, &starts);
    assert_true(invert(column, size, &starts));
    assert_memory_equal(column, data, size);
    free(column);
}

static void assert_matches_plain_sort(const uint8_t *data, size_t size)
{
    size_t *suffixes = malloc((size + 1) * sizeof *suffixes);
    assert_non_null(suffixes);
    for (size_t i = 0; i <= size; i++) {
        suffixes[i] = i;
    }
    qsort_r(suffixes, size + 1, sizeof *suffixes, compare_suffixes, &(block){data, size});

    bwt_starts starts;
    uint8_t *column = transform(data, size, &starts);
    const size_t segment = (size_t)1 << bwt_segment_shift(size);
    for (size_t row = 0, entry = 0; row <= size; row++) {
        if (row > 0 && suffixes[row] % segment == 0) {
            assert_int_equal(starts.rows[suffixes[row] / segment], row);
        }
        if (suffixes[row] > 0) {
            assert_int_equal(column[entry++], data[suffixes[row] - 1]);
        }
    }
    free(column);
    free(suffixes);
    assert_inverts(data, size);
}

/* The Fibonacci word: every level of the sort has another below it. */
static void fill_fibonacci_word(uint64_t *seed, uint8_t *data, size_t size)
{
    (void)seed;
    for (size_t at = 0, word = 2, before = 1; at < size; at++) {
        if (at == word + before) {
            before = word;
            word = at;
        }
        data[at] = at < 2 ? (uint8_t)at : data[at - word];
    }
}

/* An LMS position at every other byte, with nearly every name different: the most memory. */
static void fill_zigzag(uint64_t *seed, uint8_t *data, size_t size)
{
    for (size_t at = 0; at < size; at++) {
        data[at] = (uint8_t)(at % 2 * 128 + random_below(seed, 128));
    }
}

/* The same at each level below. */
static void fill_ruler(uint64_t *seed, uint8_t *data, size_t size)
{
    for (size_t at = 0; at < size; at++) {
        data[at] = (uint8_t)(240 - 12 * (size_t)__builtin_ctzll(at + 1) + random_below(seed, 5));
    }
}

static const sample_kind hard_kinds[] = {
    {"Fibonacci word", fill_fibonacci_word}, {"zigzag", fill_zigzag}, {"ruler", fill_ruler}};

static const sample_kind *kind_at(size_t index)
{
    return index < COUNT_OF(hard_kinds) ? &hard_kinds[index]
                                        : sample_kind_at(index - COUNT_OF(hard_kinds));
}

TEST(every_short_string_sorts_as_a_plain_sort_does)
{
    for (size_t size = 1, strings = 3; size <= 8; size++, strings *= 3) {
        for (size_t string = 0; string < strings; string++) {
            for (size_t at = 0, rest = string; at < size; at++, rest /= 3) {
                sample[at] = (uint8_t)(rest % 3 * 255 / 2);
            }
            assert_matches_plain_sort(sample, size);
        }
    }
}

TEST(every_kind_sorts_as_a_plain_sort_does)
{
    uint64_t seed = 1;
    for (size_t kind = 0; kind_at(kind); kind++) {
        for (size_t size = 10; size < 20000; size += 1 + random_below(&seed, 2 * size)) {
            kind_at(kind)->fill(&seed, sample, size);
            assert_matches_plain_sort(sample, size);
        }
    }
}

TEST(sizes_at_the_edges_of_segments_invert)
{
    const size_t edges[] = {8 * KIB, 16 * KIB, 256 * KIB, 512 * KIB};
    uint64_t seed = 2;
    sample_mixture(&seed, sample, sizeof sample);
    for (size_t i = 0; i < 3 * COUNT_OF(edges); i++) {
        assert_inverts(sample, edges[i / 3] + i % 3 - 1);
    }
}

TEST(the_hardest_blocks_fit_in_the_stated_memory)
{
    uint64_t seed = 3;
    for (size_t kind = 0; kind < COUNT_OF(hard_kinds); kind++) {
        for (size_t size = 300; size <= sizeof sample; size *= 2) {
            hard_kinds[kind].fill(&seed, sample, size);
            assert_inverts(sample, size);
        }
    }
}

/* Each of the 2^n blocks has one transform, so just so many pairs of column and row may pass. */
TEST(only_true_transforms_are_inverted)
{
    for (uint32_t size = 1; size <= 9; size++) {
        size_t accepted = 0;
        for (uint32_t pair = 0; pair < size << size; pair++) {
            for (uint32_t at = 0; at < size; at++) {
                sample[at] = pair >> at & 1;
            }
            accepted += invert(sample, size, &(bwt_starts){{1 + (pair >> size)}});
        }
        assert_int_equal(accepted, 1U << size);
    }
}

TEST(a_wrong_start_row_is_refused)
{
    const size_t size = 40000;
    uint64_t seed = 4;
    random_text(&seed, sample, size);
    for (size_t segment = 0; segment < bwt_segment_count(size); segment++) {
        bwt_starts starts;
        uint8_t *column = transform(sample, size, &starts);
        starts.rows[segment] = starts.rows[segment] % size + 1;
        assert_false(invert(column, size, &starts));
        free(column);
    }
}

TEST(move_to_front_gives_the_same_ranks_on_every_path)
{
    uint64_t seed = 5;
    for (size_t kind = 0; kind_at(kind); kind++) {
        const size_t size = 5000 + kind;
        kind_at(kind)->fill(&seed, sample, size);
        const byte_set used = byte_set_of(sample, size);
        uint8_t *tuned = trial_padded_copy(sample, size, 0);
        uint8_t *portable = trial_padded_copy(sample, size, 0xFF);
        mtf_encode(&used, tuned, size);
        cpu_restrict(0);
        mtf_encode(&used, portable, size);
        assert_memory_equal(tuned, portable, size);
        mtf_decode(&used, portable, size);
        cpu_restrict(CPU_EVERYTHING);
        mtf_decode(&used, tuned, size);
        assert_memory_equal(portable, sample, size);
        assert_memory_equal(tuned, sample, size);
        free(tuned);
        free(portable);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_short_string_sorts_as_a_plain_sort_does),
        cmocka_unit_test(every_kind_sorts_as_a_plain_sort_does),
        cmocka_unit_test(sizes_at_the_edges_of_segments_invert),
        cmocka_unit_test(the_hardest_blocks_fit_in_the_stated_memory),
        cmocka_unit_test(only_true_transforms_are_inverted),
        cmocka_unit_test(a_wrong_start_row_is_refused),
        cmocka_unit_test(move_to_front_gives_the_same_ranks_on_every_path),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
