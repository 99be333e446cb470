/* Decoding a block in stages, undoing filters on the way, and encoding with help or cancelled. */
#include <stdlib.h>

#include "base/bytes.h"
#include "base/pool.h"
#include "codec/filter/filter.h"
#include "support/random.h"
#include "support/trial.h"
#include "support/unit.h"

#define SIZE (200 * KIB)
#define DIRT 0x5A

static const coffer_algorithm matchers[] = {COFFER_ALGORITHM_LZ77, COFFER_ALGORITHM_LZ77_CM,
                                            COFFER_ALGORITHM_LZ77_CM2};

static uint8_t *allocate(size_t size)
{
    uint8_t *memory = aligned_alloc(64, round_up(size + CODEC_PADDING, 64));
    assert_non_null(memory);
    return memset(memory, DIRT, size + CODEC_PADDING);
}

/* Text, then noise, then calls of every reach between moves, as in x86 code. */
static uint8_t *make_block(void)
{
    uint64_t random = 1;
    uint8_t *data = allocate(SIZE);
    random_text(&random, data, SIZE / 2);
    random_bytes(&random, data + SIZE / 2, SIZE / 2);
    for (size_t at = SIZE / 4 * 3; at + 8 <= SIZE; at += 8) {
        store32(data + at, 0xE8C78948);
        store32(data + at + 4, (uint32_t)(random_next(&random) >> (32 + random_below(&random, 9))));
    }
    return data;
}

static void check_prefixes(const codec *method, const uint8_t *data)
{
    const trial_output payload = trial_encode((trial){method, 3, DIRT}, data, SIZE, SIZE);
    assert_non_null(payload.data);
    uint8_t *input = trial_padded_copy(payload.data, payload.size, DIRT);
    const decode_job job = {input, payload.size, allocate(SIZE), SIZE,
                            allocate(codec_decode_memory(method, SIZE))};
    size_t calls = 0;
    for (size_t done = 0; done < SIZE; calls++) {
        const size_t wanted = min_size(done + 20011, SIZE);
        assert_true(codec_decode_prefix(method, &job, wanted, &done));
        assert_in_range(done, wanted, SIZE);
        assert_memory_equal(job.output, data, done);
    }
    assert_true(calls > 1);
    free(job.memory);
    free(job.output);
    free(input);
    free(payload.data);
}

TEST(decoders_stop_at_a_prefix_and_resume)
{
    uint8_t *data = make_block();
    for (size_t i = 0; i < COUNT_OF(matchers); i++) {
        check_prefixes(codec_by_id(matchers[i]), data);
    }
    free(data);
}

TEST(filters_are_undone_on_a_growing_prefix)
{
    static const filter_spec filters[] = {{COFFER_FILTER_NONE, 0},
                                          {COFFER_FILTER_X86, 0},
                                          {COFFER_FILTER_X86_FAR, 0},
                                          {COFFER_FILTER_ARM64, 0},
                                          {COFFER_FILTER_DELTA, 7}};
    uint64_t random = 2;
    uint8_t *data = make_block();
    for (size_t at = 1001; at + 8 < SIZE; at += 30011) {
        store64(data + at, 0x010102464C457F);
    }
    for (size_t i = 0; i < COUNT_OF(filters); i++) {
        uint8_t *filtered = trial_padded_copy(data, SIZE, DIRT);
        uint8_t *plain = allocate(SIZE);
        filter_apply(filters[i], filtered, SIZE);
        filter_cursor cursor = {0};
        for (size_t known = 0, ready = 0; ready < SIZE;) {
            const size_t before = ready;
            known = min_size(SIZE, known + (size_t)random_below(&random, known % 2 ? 9 : 5000));
            ready = filter_undo_prefix(filters[i], &cursor, filtered, known, plain, SIZE);
            assert_true(ready >= before && ready <= known && ready + FILTER_LAG_MAX >= known);
            assert_memory_equal(plain + before, data + before, ready - before);
        }
        assert_memory_equal(plain, data, SIZE);
        free(plain);
        free(filtered);
    }
    free(data);
}

static bool until_half(void *context, size_t done)
{
    *(size_t *)context = done;
    return done < SIZE / 2;
}

TEST(idle_workers_change_no_byte_and_progress_can_cancel)
{
    uint8_t *data = make_block();
    pool *workers = NULL;
    assert_ok(pool_create(2, &workers));
    for (size_t i = 0; i < COUNT_OF(matchers); i++) {
        const codec *method = codec_by_id(matchers[i]);
        const trial_output alone = trial_encode((trial){method, 7, DIRT}, data, SIZE, SIZE);
        encode_job job = {.input = data,
                          .size = SIZE,
                          .output = allocate(SIZE),
                          .capacity = SIZE,
                          .level = 7,
                          .memory = allocate(codec_encode_memory(method, SIZE, 7)),
                          .workers = workers};
        encode_result result;
        assert_true(method->encode(&job, &result));
        assert_int_equal(result.size, alone.size);
        assert_memory_equal(job.output, alone.data, alone.size);

        size_t reported = 0;
        job.progress = (encode_progress){until_half, &reported};
        assert_false(method->encode(&job, &result));
        assert_in_range(reported, SIZE / 2, SIZE / 2 + 32 * KIB);
        free(job.memory);
        free(job.output);
        free(alone.data);
    }
    pool_destroy(workers);
    free(data);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(decoders_stop_at_a_prefix_and_resume),
        cmocka_unit_test(filters_are_undone_on_a_growing_prefix),
        cmocka_unit_test(idle_workers_change_no_byte_and_progress_can_cancel),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
