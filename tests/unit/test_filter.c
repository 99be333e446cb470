/* The filters: what they write, that they undo it, and when they are chosen. */
#include <stdlib.h>

#include "base/bytes.h"
#include "base/cpu.h"
#include "codec/filter/filter.h"
#include "support/random.h"
#include "support/trial.h"
#include "support/unit.h"

#define SAMPLE_SIZE (64 * KIB)

typedef void fill_fn(uint64_t *seed, uint8_t *data, size_t size);

static const filter_spec none = {COFFER_FILTER_NONE, 0};
static const filter_spec x86 = {COFFER_FILTER_X86, 0};
static const filter_spec arm64 = {COFFER_FILTER_ARM64, 0};
static const uint8_t elf_start[] = {0x7F, 'E', 'L', 'F', 2, 1};

static uint8_t sample[SAMPLE_SIZE + CODEC_PADDING];

static filter_spec delta(size_t stride)
{
    return (filter_spec){COFFER_FILTER_DELTA, (uint8_t)stride};
}

/* Opcodes, signs and ELF headers so close together that sites overlap in every way. */
static void fill_traps(uint64_t *seed, uint8_t *data, size_t size)
{
    static const uint8_t bytes[] = {0xE8, 0xE8, 0, 0, 0xFF, 0xFF, 0x89, 0x8B, 0x05, 0x94, 0x90};
    for (size_t at = 0; at < size; at++) {
        data[at] = (uint8_t)(random_below(seed, 4) ? bytes[random_below(seed, sizeof bytes)]
                                                   : random_next(seed));
        if (at >= sizeof elf_start && random_below(seed, 100) == 0) {
            memcpy(data + at - sizeof elf_start, elf_start, 3 + random_below(seed, 4));
        }
    }
}

static void fill_x86(uint64_t *seed, uint8_t *data, size_t size)
{
    random_bytes(seed, data, size);
    for (size_t at = 1; at + 5 <= size; at += 5 + random_below(seed, 40)) {
        data[at] = 0xE8;
        store32(data + at + 1, (uint32_t)(4000 * random_below(seed, 20) - at - 5));
    }
}

static void fill_unlinked_x86(uint64_t *seed, uint8_t *data, size_t size)
{
    random_bytes(seed, data, size);
    for (size_t at = 1; at + 5 <= size; at += 5 + random_below(seed, 40)) {
        data[at] = 0xE8;
        store32(data + at + 1, 0);
    }
}

static void fill_arm64(uint64_t *seed, uint8_t *data, size_t size)
{
    random_bytes(seed, data, size);
    for (size_t at = 0; at + 4 <= size; at += 4 + 4 * random_below(seed, 16)) {
        store32(data + at, 0x94000000 | ((1000 * random_below(seed, 20) - at / 4) & 0x3FFFFFF));
    }
}

static void fill_zeros(uint64_t *seed, uint8_t *data, size_t size)
{
    (void)seed;
    memset(data, 0, size);
}

/* Channels that each drift by small steps. */
static void fill_channels(uint64_t *seed, uint8_t *data, size_t size, size_t stride)
{
    random_bytes(seed, data, stride);
    for (size_t at = stride; at < size; at++) {
        data[at] = (uint8_t)(data[at - stride] + random_below(seed, 13) - 6);
    }
}

static void assert_becomes(filter_spec filter, const uint8_t *plain, const uint8_t *filtered,
                           size_t size)
{
    uint8_t *data = trial_padded_copy(plain, size, 0);
    filter_apply(filter, data, size);
    assert_memory_equal(data, filtered, size);
    filter_undo(filter, data, size);
    assert_memory_equal(data, plain, size);
    free(data);
}

/* Each path undoes what the other did, and neither reads meaning into the padding or changes it. */
static void assert_paths_agree(filter_spec filter, const uint8_t *plain, size_t size)
{
    uint8_t *tuned = trial_padded_copy(plain, size, 0);
    uint8_t *portable = trial_padded_copy(plain, size, 0xFF);
    filter_apply(filter, tuned, size);
    cpu_restrict(0);
    filter_apply(filter, portable, size);
    assert_memory_equal(tuned, portable, size);
    filter_undo(filter, tuned, size);
    cpu_restrict(CPU_EVERYTHING);
    filter_undo(filter, portable, size);
    assert_memory_equal(tuned, plain, size);
    assert_memory_equal(portable, plain, size);
    for (size_t i = size; i < size + CODEC_PADDING; i++) {
        assert_true(tuned[i] == 0 && portable[i] == 0xFF);
    }
    free(tuned);
    free(portable);
}

static void assert_detects(filter_spec expected, size_t size)
{
    uint8_t *data = trial_padded_copy(sample, size, 0xE8);
    const filter_spec found = filter_detect(data, size);
    assert_int_equal(found.id, expected.id);
    assert_int_equal(found.parameter, expected.parameter);
    free(data);
}

TEST(x86_makes_near_targets_absolute)
{
    const uint8_t plain[] = {0x90, 0xE8, 0xFA, 0x01, 0,    0,    /* call 0x200 */
                             0x8D, 0x05, 0xF4, 0x01, 0,    0,    /* lea 0x200 */
                             0x90, 0xE8, 0xEC, 0xFF, 0xFF, 0xFF, /* call -2 */
                             0x90, 0xE8, 1,    2,    3,    4,    /* too far */
                             0x89, 0xE8, 1,    0,    0,    0 /* no call */};
    const uint8_t filtered[] = {0x90, 0xE8, 0,    2,    0,    0,    0x8D, 0x05, 0,    2,
                                0,    0,    0x90, 0xE8, 0xFF, 0xFF, 0xFE, 0xFF, 0x90, 0xE8,
                                1,    2,    3,    4,    0x89, 0xE8, 1,    0,    0,    0};
    assert_becomes(x86, plain, filtered, sizeof plain);
}

TEST(arm64_makes_near_targets_absolute)
{
    static uint8_t plain[8192];
    static uint8_t filtered[8192];
    store32(plain + 4096, 0x97FFFFFF); /* bl -4 */
    store32(filtered + 4096, 0x940003FF);
    store32(plain + 4100, 0xF0000003); /* adrp x3, three pages on */
    store32(filtered + 4100, 0x90000023);
    store32(plain + 4104, 0x90400003); /* too far */
    store32(filtered + 4104, 0x90400003);
    assert_becomes(arm64, plain, filtered, sizeof plain);
}

TEST(delta_subtracts_the_byte_a_stride_before)
{
    const uint8_t plain[] = {10, 200, 12, 199, 15, 1, 15};
    const uint8_t filtered[] = {10, 200, 2, 255, 3, 58, 0};
    assert_becomes(delta(2), plain, filtered, sizeof plain);
}

TEST(a_program_gives_the_same_bytes_wherever_it_lies)
{
    const size_t size = 10000;
    for (size_t gap = 8; gap < 24; gap++) {
        uint64_t seed = gap;
        memset(sample, 0, sizeof sample);
        (gap < 16 ? fill_x86 : fill_arm64)(&seed, sample + 16, size - 24);
        memcpy(sample, elf_start, sizeof elf_start);
        memcpy(sample + size + gap, sample, size);
        filter_apply(gap < 16 ? x86 : arm64, sample, 2 * size + gap);
        assert_memory_equal(sample, sample + size + gap, size);
    }
}

TEST(every_filter_undoes_itself_on_every_path)
{
    uint64_t seed = 1;
    for (size_t round = 0; round < 400; round++) {
        const size_t near_stretch = 2040 + round % 20;
        const size_t size = round < 40    ? round
                            : round < 100 ? near_stretch
                                          : random_below(&seed, 20000);
        (round % 5 ? fill_traps : random_bytes)(&seed, sample, size);
        assert_paths_agree(x86, sample, size);
        assert_paths_agree(arm64, sample, size);
        assert_paths_agree(delta(1 + round % 32), sample, size);
    }
}

TEST(code_is_detected_and_other_data_is_left_alone)
{
    const struct {
        fill_fn *fill;
        filter_spec expected;
    } cases[] = {{fill_x86, x86},     {fill_arm64, arm64},  {fill_unlinked_x86, none},
                 {random_text, none}, {random_bytes, none}, {fill_zeros, none}};
    for (uint64_t seed = 1, round = 0; round < 20; round++) {
        for (size_t i = 0; i < COUNT_OF(cases); i++) {
            cases[i].fill(&seed, sample, SAMPLE_SIZE);
            assert_detects(cases[i].expected, round % 2 ? SAMPLE_SIZE : 4 * KIB);
        }
    }
}

TEST(the_stride_is_detected)
{
    for (size_t stride = 1; stride <= 32; stride++) {
        uint64_t seed = stride;
        fill_channels(&seed, sample, SAMPLE_SIZE, stride);
        assert_detects(delta(stride), SAMPLE_SIZE);
    }
}

TEST(a_few_bytes_get_no_filter)
{
    uint64_t seed = 1;
    fill_x86(&seed, sample, SAMPLE_SIZE);
    for (size_t size = 0; size < 256; size++) {
        assert_detects(none, size);
    }
}

TEST(only_defined_filters_are_known)
{
    assert_true(filter_is_known(none) && filter_is_known(x86) && filter_is_known(arm64));
    assert_true(filter_is_known(delta(1)) && filter_is_known(delta(32)));
    assert_false(filter_is_known(delta(0)) || filter_is_known(delta(33)));
    assert_false(filter_is_known((filter_spec){COFFER_FILTER_X86, 1}));
    assert_false(filter_is_known((filter_spec){(coffer_filter)200, 0}));
    assert_string_equal(coffer_filter_name(COFFER_FILTER_ARM64), "arm64");
    assert_true(filter_is_known((filter_spec){COFFER_FILTER_X86_FAR, 0}));
    assert_null(coffer_filter_name((coffer_filter)200));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(x86_makes_near_targets_absolute),
        cmocka_unit_test(arm64_makes_near_targets_absolute),
        cmocka_unit_test(delta_subtracts_the_byte_a_stride_before),
        cmocka_unit_test(a_program_gives_the_same_bytes_wherever_it_lies),
        cmocka_unit_test(every_filter_undoes_itself_on_every_path),
        cmocka_unit_test(code_is_detected_and_other_data_is_left_alone),
        cmocka_unit_test(the_stride_is_detected),
        cmocka_unit_test(a_few_bytes_get_no_filter),
        cmocka_unit_test(only_defined_filters_are_known),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
