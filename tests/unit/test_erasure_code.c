/* The erasure code against its definition, and one group against damage of every shape. */
#include <stdlib.h>

#include "base/cpu.h"
#include "base/error.h"
#include "parity/fft.h"
#include "parity/mender.h"
#include "parity/parity_writer.h"
#include "parity/tag_search.h"
#include "support/random.h"
#include "support/unit.h"

static const unsigned cpus[] = {0, CPU_EVERYTHING & ~CPU_GFNI, CPU_EVERYTHING};

static uint16_t multiply_bit_by_bit(uint32_t a, uint32_t b)
{
    uint32_t product = 0;
    for (; b != 0; b >>= 1, a = a << 1 ^ (a >> 15) * 0x1100B) {
        product ^= (b & 1) * a;
    }
    return (uint16_t)product;
}

static uint16_t element_in(const uint8_t *unit, size_t index)
{
    return (uint16_t)(unit[index] | unit[index + SHARD_UNIT / 2] << 8);
}

static uint8_t *encode(cauchy_encoder *code, const uint8_t *data, uint32_t shards, uint32_t rows)
{
    assert_ok(cauchy_start(code, SHARD_UNIT, rows));
    for (size_t shard = 0; shard < shards; shard++) {
        cauchy_add(code, data + shard * SHARD_UNIT);
    }
    return cauchy_finish(code, rows);
}

TEST(every_path_computes_the_cauchy_matrix)
{
    static const uint32_t shapes[][2] = {{1, 1}, {7, 2}, {5, 9}, {100, 33}, {64, 64}, {37, 300}};
    uint8_t data[100 * SHARD_UNIT];
    uint64_t seed = 1;
    cauchy_encoder code = {0};
    random_bytes(&seed, data, sizeof data);
    for (size_t i = 0; i < COUNT_OF(cpus) * COUNT_OF(shapes); i++) {
        const uint32_t *shape = shapes[i / COUNT_OF(cpus)];
        cpu_restrict(cpus[i % COUNT_OF(cpus)]);
        const uint8_t *rows = encode(&code, data, shape[0], shape[1]);
        for (size_t row = 0; row < shape[1]; row++) {
            uint16_t sum = 0;
            for (size_t shard = 0; shard < shape[0]; shard++) {
                const uint16_t divisor = (uint16_t)(row ^ (65535 - shard));
                const uint16_t inverse = field_divide(1, divisor);
                assert_int_equal(multiply_bit_by_bit(inverse, divisor), 1);
                sum ^=
                    multiply_bit_by_bit(element_in(data + shard * SHARD_UNIT, row % 32), inverse);
            }
            assert_int_equal(element_in(rows + row * SHARD_UNIT, row % 32), sum);
        }
    }
    cauchy_free(&code);
}

static void choose_rising(uint64_t *seed, uint32_t *chosen, uint32_t count, uint32_t limit)
{
    for (uint32_t value = 0; count > 0; value++) {
        if (random_below(seed, limit - value) < count) {
            *chosen++ = value;
            count--;
        }
    }
}

static void assert_erasures_solved(uint64_t *seed, uint32_t shards, uint32_t rows, uint32_t count)
{
    uint8_t *errors = calloc(shards + count, SHARD_UNIT);
    uint8_t *solved = errors + (size_t)shards * SHARD_UNIT;
    uint32_t *lost = calloc(2 * (size_t)count, sizeof *lost);
    cauchy_encoder code = {0};
    choose_rising(seed, lost, count, shards);
    choose_rising(seed, lost + count, count, rows);
    for (size_t i = 0; i < count; i++) {
        random_bytes(seed, errors + (size_t)lost[i] * SHARD_UNIT, SHARD_UNIT);
    }
    const uint8_t *syndromes = encode(&code, errors, shards, rows);
    assert_ok(
        cauchy_solve(&(cauchy_system){SHARD_UNIT, count, lost + count, lost, syndromes}, solved));
    for (size_t i = 0; i < count; i++) {
        assert_memory_equal(solved + i * SHARD_UNIT, errors + (size_t)lost[i] * SHARD_UNIT,
                            SHARD_UNIT);
    }
    cauchy_free(&code);
    free(lost);
    free(errors);
}

TEST(any_rows_rebuild_as_many_shards)
{
    uint64_t seed = 2;
    for (size_t round = 0; round < 300; round++) {
        const uint32_t shards = 1 + (uint32_t)random_below(&seed, 500);
        const uint32_t rows = 1 + (uint32_t)random_below(&seed, 80);
        cpu_restrict(cpus[round % COUNT_OF(cpus)]);
        assert_erasures_solved(&seed, shards, rows,
                               1 + (uint32_t)random_below(&seed, min32(shards, rows)));
    }
    assert_erasures_solved(&seed, group_capacity(3121), 3121, 3121);
    assert_erasures_solved(&seed, group_capacity(GROUP_ROWS_MAX), GROUP_ROWS_MAX, 1000);
}

/* Random bytes with their parity, and a copy to damage. */
typedef struct {
    buffer original;
    uint8_t *damaged;
    parity_group group;
    uint64_t seed;
} specimen;

static coffer_status append(void *out, const void *data, size_t size)
{
    buffer_put(out, data, size);
    return COFFER_OK;
}

static coffer_status read_damaged(void *context, void *bytes, size_t size, uint64_t offset)
{
    memcpy(bytes, ((const specimen *)context)->damaged + offset, size);
    return COFFER_OK;
}

static const uint8_t *keep_group(void *kept, const parity_group *group)
{
    *(parity_group *)kept = *group;
    return kept;
}

static specimen make_specimen(uint32_t hundredths, size_t size)
{
    enum {
        START = 1234
    };
    specimen made = {.seed = size, .damaged = malloc(3 * size + 64 * KIB)};
    parity_writer writer;
    random_bytes(&made.seed, made.damaged, START + size);
    buffer_put(&made.original, made.damaged, START);
    parity_writer_init(&writer, (parity_policy){hundredths, PARITY_FOR_ALL, false}, START, append,
                       &made.original);
    assert_ok(parity_writer_put(&writer, made.damaged + START, size));
    coffer_slice record[PARITY_RECORD_SLICES];
    assert_ok(parity_writer_seal_last(&writer, &(last_bytes){0, keep_group, &made.group}, record));
    for (size_t i = 0; i < PARITY_RECORD_SLICES; i++) {
        buffer_put(&made.original, record[i].data, record[i].size);
    }
    parity_writer_free(&writer);
    assert_int_equal(made.original.size, group_lay_out(&made.group).end);
    memcpy(made.damaged, made.original.data, made.original.size);
    return made;
}

static void spoil(specimen *sample, size_t offset, size_t size)
{
    random_bytes(&sample->seed, sample->damaged + offset,
                 min_size(size, sample->original.size - offset));
}

/* Whether the data is right after mending. The specimen is whole again afterwards. */
static bool survives(specimen *sample)
{
    const archive_input input = {read_damaged, sample, sample->original.size};
    const size_t start = (size_t)sample->group.start;
    parity_group group;
    group_findings findings;
    assert_ok(group_find_last(&input, 0, input.size, input.size, &group));
    assert_ok(group_examine(&input, &group, &findings));
    findings_apply(&findings, sample->damaged, sample->original.size, 0);
    const bool is_right =
        memcmp(sample->damaged + start, sample->original.data + start, group.data_size) == 0;
    assert_true(is_right || findings.data == DATA_BEYOND_REPAIR || findings.data == DATA_UNCHECKED);
    findings_free(&findings);
    memcpy(sample->damaged, sample->original.data, sample->original.size);
    return is_right;
}

static void free_specimen(specimen *sample)
{
    buffer_free(&sample->original);
    free(sample->damaged);
}

static void assert_stretches_survived(uint32_t hundredths, size_t size, size_t stretch,
                                      size_t tries)
{
    specimen sample = make_specimen(hundredths, size);
    const size_t near_record = size - min_size(size, stretch);
    for (size_t i = 0; i < tries; i++) {
        const size_t lowest = i % 2 ? near_record : 0;
        spoil(&sample, lowest + random_below(&sample.seed, sample.original.size - lowest), stretch);
        assert_true(survives(&sample));
    }
    free_specimen(&sample);
}

TEST(the_default_survives_4_kib_at_any_offset)
{
    assert_stretches_survived(0, 3000, 4096, 200);
    assert_stretches_survived(0, 300000, 4096, 200);
    assert_stretches_survived(0, 4500000, 4096, 40);
}

TEST(a_percentage_survives_a_stretch_of_that_share)
{
    assert_stretches_survived(500, 200000, 10000, 100);
    assert_stretches_survived(500, 5000000, 250000, 16);
    assert_stretches_survived(10000, 500000, 500000, 20);
}

TEST(as_many_scattered_sectors_as_rows_are_survived_and_one_more_is_not)
{
    specimen sample = make_specimen(1000, 2000000);
    const uint32_t rows = sample.group.row_count;
    uint32_t sectors[64];
    for (size_t round = 0; round < 30; round++) {
        choose_rising(&sample.seed, sectors, rows, (uint32_t)(sample.original.size / SECTOR_SIZE));
        for (size_t i = 0; i < rows; i++) {
            spoil(&sample, sectors[i] * SECTOR_SIZE, SECTOR_SIZE);
        }
        assert_true(survives(&sample));
    }
    spoil(&sample, SECTOR_SIZE, (rows + 1) * SECTOR_SIZE);
    assert_false(survives(&sample));
    free_specimen(&sample);
}

TEST(the_checksums_have_parity_of_their_own)
{
    specimen sample = make_specimen(500, 9000000);
    spoil(&sample, (size_t)group_lay_out(&sample.group).table_offset, SIZE_MAX);
    spoil(&sample, 0, 400000);
    assert_true(survives(&sample));
    free_specimen(&sample);
}

TEST(the_default_also_mends_scattered_bits_and_two_blank_sectors)
{
    specimen sample = make_specimen(0, 5000000);
    for (size_t i = 0; i < 25; i++) {
        sample.damaged[2048 + i * (48 * SECTOR_SIZE + 1)] ^= 1 << i % 8;
    }
    assert_true(survives(&sample));
    memset(sample.damaged + 100 * SECTOR_SIZE, 0, SECTOR_SIZE);
    memset(sample.damaged + 900 * SECTOR_SIZE, 0, SECTOR_SIZE);
    assert_true(survives(&sample));
    free_specimen(&sample);
}

TEST(a_record_can_be_written_again_from_its_data)
{
    for (uint32_t hundredths = 0; hundredths <= 700; hundredths += 700) {
        specimen sample = make_specimen(hundredths, 4300000);
        buffer record = {0};
        assert_ok(parity_record_write(read_damaged, &sample, &sample.group, append, &record));
        assert_int_equal(group_data_end(&sample.group) + record.size, sample.original.size);
        assert_memory_equal(record.data, sample.damaged + group_data_end(&sample.group),
                            record.size);
        buffer_free(&record);
        free_specimen(&sample);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_path_computes_the_cauchy_matrix),
        cmocka_unit_test(any_rows_rebuild_as_many_shards),
        cmocka_unit_test(the_default_survives_4_kib_at_any_offset),
        cmocka_unit_test(a_percentage_survives_a_stretch_of_that_share),
        cmocka_unit_test(as_many_scattered_sectors_as_rows_are_survived_and_one_more_is_not),
        cmocka_unit_test(the_checksums_have_parity_of_their_own),
        cmocka_unit_test(the_default_also_mends_scattered_bits_and_two_blank_sectors),
        cmocka_unit_test(a_record_can_be_written_again_from_its_data),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
