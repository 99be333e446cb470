/*
 * The sizes that each algorithm must reach on the Calgary corpus, and the corpus's published
 * entropies. COFFER_CALGARY names its folder.
 */
#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/bytes.h"
#include "codec/analysis/triples.h"
#include "support/trial.h"
#include "support/unit.h"

static const struct {
    const char *name;
    double entropy[3];
} files[] = {
    {"bib", {5.20068, 3.36411, 2.30753}},    {"book1", {4.52715, 3.58452, 2.81408}},
    {"book2", {4.79263, 3.74521, 2.73568}},  {"geo", {5.64638, 4.2642, 3.45776}},
    {"news", {5.18963, 4.09189, 2.92277}},   {"obj1", {5.94817, 3.46356, 1.40057}},
    {"obj2", {6.26038, 3.87036, 2.26544}},   {"paper1", {4.98298, 3.64604, 2.33181}},
    {"paper2", {4.60143, 3.52233, 2.51367}}, {"paper3", {4.665, 3.555, 2.560}},
    {"paper4", {4.700, 3.477, 2.205}},       {"paper5", {4.936, 3.526, 2.041}},
    {"paper6", {5.010, 3.611, 2.251}},       {"pic", {1.21018, 0.823655, 0.705199}},
    {"progc", {5.19902, 3.60334, 2.13407}},  {"progl", {4.77009, 3.21158, 2.04359}},
    {"progp", {4.86877, 3.18751, 1.75515}},  {"trans", {5.53278, 3.35477, 1.93052}},
};

static uint8_t content[MIB];

static size_t load(size_t file)
{
    const char *folder = getenv("COFFER_CALGARY");
    char path[PATH_MAX];
    if (!folder || !*folder) {
        print_message("skipped: COFFER_CALGARY does not name the corpus's folder\n");
        skip();
    }
    snprintf(path, sizeof path, "%s/%s", folder, files[file].name);
    FILE *stream = fopen(path, "rb");
    assert_non_null(stream);
    const size_t size = fread(content, 1, sizeof content, stream);
    assert_true(feof(stream));
    assert_int_equal(fclose(stream), 0);
    return size;
}

typedef struct {
    size_t stored;  /* as an archive would hold the files, each in a block of its own */
    size_t classic; /* the same for the 14 files without paper3 to paper6 */
    size_t payload; /* without headers and tables */
} totals;

static totals total_of(coffer_algorithm id)
{
    const trial with = {codec_by_id(id), CODEC_LEVEL_DEFAULT, 0};
    totals sum = {0};
    for (size_t file = 0; file < COUNT_OF(files); file++) {
        const char *name = files[file].name;
        const size_t size = load(file);
        const trial_output payload = trial_encode(with, content, size, codec_bound(size));
        const trial_output decoded = trial_decode(with, payload.data, payload.size, size);
        assert_true(decoded.data && memcmp(decoded.data, content, size) == 0);
        const size_t stored = BLOCK_HEADER_SIZE + min_size(payload.size, size);
        sum.stored += stored;
        sum.classic += strcmp(name, "paper3") < 0 || strcmp(name, "paper6") > 0 ? stored : 0;
        sum.payload += (payload.payload_bits + 7) / 8;
        free(payload.data);
        free(decoded.data);
    }
    return sum;
}

TEST(rle_reaches_its_size)
{
    assert_in_range(total_of(COFFER_ALGORITHM_RLE).stored, 1, 2830000);
}

TEST(shannon_fano_reaches_its_size)
{
    assert_in_range(total_of(COFFER_ALGORITHM_SHANNON_FANO).stored, 1, 1837000);
}

TEST(huffman_is_optimal_with_small_tables)
{
    const totals sum = total_of(COFFER_ALGORITHM_HUFFMAN);
    assert_int_equal(sum.payload, 1826952);
    assert_in_range(sum.stored, 1, 1833000);
}

TEST(huffman16_is_optimal_with_small_tables)
{
    const totals sum = total_of(COFFER_ALGORITHM_HUFFMAN16);
    assert_int_equal(sum.payload, 1545175);
    assert_in_range(sum.stored, 1, 1590000);
}

TEST(adaptive_huffman_reaches_its_size)
{
    assert_in_range(total_of(COFFER_ALGORITHM_ADAPTIVE_HUFFMAN).stored, 1, 1830390 - 1);
}

TEST(both_forms_of_lz78_reach_their_size)
{
    assert_in_range(total_of(COFFER_ALGORITHM_LZ78).stored, 1, 1550000);
    assert_in_range(total_of(COFFER_ALGORITHM_LZ78_PRIMED).stored, 1, 1550000);
}

TEST(lz77_reaches_its_size)
{
    assert_in_range(total_of(COFFER_ALGORITHM_LZ77).stored, 1, 1020000);
}

TEST(bwt_is_smaller_than_bzip2)
{
    assert_in_range(total_of(COFFER_ALGORITHM_BWT).classic, 1, 828347 - 1);
}

TEST(entropies_agree_with_the_published_ones)
{
    static triple_counts counts;
    for (size_t file = 0; file < COUNT_OF(files); file++) {
        double entropy[3];
        const size_t size = load(file);
        memset(&counts, 0, sizeof counts);
        assert_ok(triples_add(&counts, content, size));
        triples_entropies(&counts, entropy);
        triples_free(&counts);
        for (size_t order = 0; order < 3; order++) {
            if (!(fabs(entropy[order] - files[file].entropy[order]) <= 0.002)) {
                fail_msg("%s, order %zu: %f", files[file].name, order, entropy[order]);
            }
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(rle_reaches_its_size),
        cmocka_unit_test(shannon_fano_reaches_its_size),
        cmocka_unit_test(huffman_is_optimal_with_small_tables),
        cmocka_unit_test(huffman16_is_optimal_with_small_tables),
        cmocka_unit_test(adaptive_huffman_reaches_its_size),
        cmocka_unit_test(both_forms_of_lz78_reach_their_size),
        cmocka_unit_test(lz77_reaches_its_size),
        cmocka_unit_test(bwt_is_smaller_than_bzip2),
        cmocka_unit_test(entropies_agree_with_the_published_ones),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
