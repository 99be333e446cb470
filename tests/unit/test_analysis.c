/* The public analysis and explanations. */
#include <math.h>
#include <stdlib.h>

#include "base/bytes.h"
#include "codec/analysis/triples.h"
#include "support/random.h"
#include "support/samples.h"
#include "support/trial.h"
#include "support/unit.h"

#define ROWS_MAX 32

typedef struct {
    coffer_analysis_result result;
    coffer_measure rows[ROWS_MAX];
} outcome;

static outcome analyze(const void *data, size_t size, size_t piece, uint32_t threads)
{
    coffer_analysis *analysis = NULL;
    outcome found = {0};
    assert_ok(coffer_analysis_create(threads, &analysis));
    for (size_t at = 0; at < size; at += piece) {
        assert_ok(
            coffer_analysis_feed(analysis, (const uint8_t *)data + at, min_size(piece, size - at)));
    }
    assert_ok(coffer_analysis_finish(analysis, &found.result));
    assert_int_equal(found.result.size, size);
    assert_in_range(found.result.measure_count, 1, ROWS_MAX);
    memcpy(found.rows, found.result.measures, found.result.measure_count * sizeof *found.rows);
    coffer_analysis_destroy(analysis);
    return found;
}

static uint64_t stored_size_of(const outcome *found, const char *name)
{
    for (size_t i = 0; i < found->result.measure_count; i++) {
        if (strcmp(found->rows[i].name, name) == 0) {
            return found->rows[i].stored_size;
        }
    }
    fail_msg("no row is named %s", name);
    return 0;
}

static void assert_entropies(const char *text, double none, double one, double two)
{
    const outcome found = analyze(text, strlen(text), 1, 1);
    assert_true(fabs(found.result.entropy[0] - none) < 1e-6);
    assert_true(fabs(found.result.entropy[1] - one) < 1e-6);
    assert_true(fabs(found.result.entropy[2] - two) < 1e-6);
}

TEST(entropies_of_short_texts)
{
    assert_entropies("", 0, 0, 0);
    assert_entropies("a", 0, 0, 0);
    assert_entropies("ab", 1, 0, 0);
    assert_entropies("aab", 0.918296, 1, 0);
    assert_entropies("aaaaaaaa", 0, 0, 0);
    assert_entropies("abcdabcd", 2, 0, 0);
    assert_entropies("aabbaabba", 0.991076, 1, 0);
    assert_entropies("aaababbbaa", 0.970951, 0.983861, 1);
}

/* The count of "aaa" is set as if 4 GiB had gone by, and then that of "aab" to as much. */
TEST(counts_go_on_past_32_bits)
{
    static triple_counts counts;
    double entropy[3];
    assert_ok(triples_add(&counts, (const uint8_t *)"aaa", 3));
    uint32_t *after_aa = counts.nodes[counts.last_node].slots;
    after_aa['a' & 15] = after_aa['b' & 15] = UINT32_MAX;
    counts.size = 2 + 2 * (uint64_t)UINT32_MAX;
    assert_ok(triples_add(&counts, (const uint8_t *)"a", 1));
    triples_entropies(&counts, entropy);
    triples_free(&counts);
    assert_true(fabs(entropy[2] - 1) < 1e-6);
}

TEST(rows_are_the_sums_of_each_codecs_blocks)
{
    const size_t size = MIB + 5000;
    uint8_t *data = test_calloc(size, 1);
    uint64_t random = 1;
    sample_mixture(&random, data + MIB - 50000, 55000);
    const outcome found = analyze(data, size, 300001, 3);
    for (size_t i = 0; codec_at(i); i++) {
        const trial with = {codec_at(i), CODEC_LEVEL_DEFAULT, 0};
        const trial_output first = trial_encode(with, data, MIB, codec_bound(MIB));
        const trial_output second = trial_encode(with, data + MIB, 5000, codec_bound(5000));
        assert_string_equal(found.rows[i].name, with.method->name);
        assert_int_equal(found.rows[i].stored_size,
                         first.size + second.size + 2 * (size_t)BLOCK_HEADER_SIZE);
        assert_int_equal(found.rows[i].payload_bits, first.payload_bits + second.payload_bits);
        free(first.data);
        free(second.data);
    }
    test_free(data);
}

TEST(threads_and_pieces_change_nothing)
{
    const size_t size = 3 * MIB;
    uint8_t *data = test_calloc(size, 1);
    uint64_t random = 1;
    for (size_t block = 0; block < 3; block++) {
        random_text(&random, data + block * MIB, 3000 * (block + 1));
    }
    const outcome alone = analyze(data, size, size, 1);
    const outcome shared = analyze(data, size, 4099, 2);
    assert_int_equal(stored_size_of(&alone, "store"), size + 3 * (size_t)BLOCK_HEADER_SIZE);
    assert_memory_equal(alone.rows, shared.rows, sizeof alone.rows);
    assert_memory_equal(alone.result.entropy, shared.result.entropy, sizeof alone.result.entropy);
    test_free(data);
}

TEST(every_filter_has_a_row_and_delta_finds_its_stride)
{
    static uint8_t wave[40000];
    uint64_t random = 1;
    for (size_t i = 0; i < sizeof wave; i++) {
        wave[i] = (uint8_t)(i < 3 ? 80 * i : wave[i - 3] + random_below(&random, 3) - 1);
    }
    const outcome found = analyze(wave, sizeof wave, sizeof wave, 2);
    size_t row = coffer_algorithm_count();
    for (coffer_filter id = COFFER_FILTER_X86; coffer_filter_name(id); id++, row++) {
        assert_string_equal(found.rows[row].name + strlen("lz77+"), coffer_filter_name(id));
    }
    assert_int_equal(found.result.measure_count, row);
    assert_true(stored_size_of(&found, "lz77+delta") < stored_size_of(&found, "lz77") / 2);
}

TEST(a_finished_analysis_takes_no_more)
{
    coffer_analysis *analysis = NULL;
    coffer_analysis_result result;
    assert_ok(coffer_analysis_create(0, &analysis));
    assert_ok(coffer_analysis_finish(analysis, &result));
    assert_int_equal(result.measures[0].stored_size, 0);
    assert_int_equal(coffer_analysis_feed(analysis, "a", 1), COFFER_ERROR_ARGUMENT);
    assert_int_equal(coffer_analysis_finish(analysis, &result), COFFER_ERROR_ARGUMENT);
    coffer_analysis_destroy(analysis);
    coffer_analysis_destroy(NULL);
}

typedef struct {
    size_t lines;
    size_t cuts;
    size_t stop_at; /* a line to refuse, counted from 1 */
} reading;

static coffer_status read_line(void *context, const char *line)
{
    reading *so_far = context;
    for (const char *at = line; *at; at++) {
        assert_in_range(*at, ' ', '~');
    }
    so_far->cuts += strstr(line, "... cut") != NULL;
    return ++so_far->lines == so_far->stop_at ? COFFER_ERROR_CANCELLED : COFFER_OK;
}

TEST(every_explanation_is_printable_and_short)
{
    static const size_t sizes[] = {0, 1, 2, 700};
    static uint8_t data[700];
    uint64_t random = 1;
    for (size_t i = 0; codec_at(i); i++) {
        for (size_t kind = 0; sample_kind_at(kind); kind++) {
            for (size_t size = 0; size < COUNT_OF(sizes); size++) {
                reading so_far = {0};
                sample_kind_at(kind)->fill(&random, data, sizes[size]);
                assert_ok(coffer_explain(codec_at(i)->id, data, sizes[size], read_line, &so_far));
                assert_in_range(so_far.lines, sizes[size] ? 8 : 2, 600);
            }
        }
    }
}

TEST(a_long_explanation_is_cut_with_a_notice)
{
    static uint8_t data[70000];
    uint64_t random = 1;
    sample_mixture(&random, data, sizeof data);
    for (size_t i = 0; codec_at(i); i++) {
        reading so_far = {0};
        assert_ok(coffer_explain(codec_at(i)->id, data, sizeof data, read_line, &so_far));
        assert_true(so_far.cuts > 0 && so_far.lines < 600);
    }
}

TEST(an_explanation_stops_when_told_and_needs_one_algorithm)
{
    reading so_far = {.stop_at = 4};
    assert_int_equal(coffer_explain(COFFER_ALGORITHM_HUFFMAN, "abc", 3, read_line, &so_far),
                     COFFER_ERROR_CANCELLED);
    assert_int_equal(coffer_explain(COFFER_ALGORITHM_BEST, "abc", 3, read_line, &so_far),
                     COFFER_ERROR_ARGUMENT);
    assert_int_equal(so_far.lines, 4);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(entropies_of_short_texts),
        cmocka_unit_test(counts_go_on_past_32_bits),
        cmocka_unit_test(rows_are_the_sums_of_each_codecs_blocks),
        cmocka_unit_test(threads_and_pieces_change_nothing),
        cmocka_unit_test(every_filter_has_a_row_and_delta_finds_its_stride),
        cmocka_unit_test(a_finished_analysis_takes_no_more),
        cmocka_unit_test(every_explanation_is_printable_and_short),
        cmocka_unit_test(a_long_explanation_is_cut_with_a_notice),
        cmocka_unit_test(an_explanation_stops_when_told_and_needs_one_algorithm),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
