/*
 * What every codec in the registry must do, on seeded inputs. Steps out of bounds show under
 * AddressSanitizer. usage: test_codec_properties [ALGORITHM]...
 */
#include <stdio.h>
#include <stdlib.h>

#include "base/bytes.h"
#include "base/cpu.h"
#include "support/random.h"
#include "support/samples.h"
#include "support/trial.h"
#include "support/unit.h"

/* One input, and its payload. */
typedef struct {
    trial with;
    const char *kind;
    uint8_t *data;
    size_t size;
    trial_output payload;
    uint64_t random;
} example;

#define require(condition, sample)                                                           \
    do {                                                                                     \
        if (!(condition)) {                                                                  \
            fail_msg("%s at level %u, %zu bytes of %s: not %s", (sample)->with.method->name, \
                     (sample)->with.level, (sample)->size, (sample)->kind, #condition);      \
        }                                                                                    \
    } while (0)

typedef void (*property)(example *sample);

static void try_example(const codec *method, property check, const sample_kind *kind, size_t size,
                        uint32_t level)
{
    example sample = {.with = {method, level, 0xA5}, .kind = kind->name, .size = size};
    sample.random = size * 16 + level;
    sample.data = test_malloc(size + 1);
    kind->fill(&sample.random, sample.data, size);
    sample.payload = trial_encode(sample.with, sample.data, size, codec_bound(size));
    require(sample.payload.data, &sample);
    check(&sample);
    free(sample.payload.data);
    test_free(sample.data);
}

/* Every kind at every size, with the levels taking turns. */
static void try_sizes(void **state, property check, const size_t *sizes, size_t count)
{
    for (size_t kind = 0; sample_kind_at(kind); kind++) {
        for (size_t i = 0; i < count; i++) {
            try_example(*state, check, sample_kind_at(kind), sizes[i],
                        1 + (uint32_t)(kind + 4 * i) % CODEC_LEVEL_MAX);
        }
    }
}

static bool same_output(trial_output a, trial_output b)
{
    return a.data && b.data ? a.size == b.size && memcmp(a.data, b.data, a.size) == 0
                            : a.data == b.data;
}

static bool decodes_to_input(const example *sample, trial with, trial_output payload)
{
    const trial_output decoded = trial_decode(with, payload.data, payload.size, sample->size);
    const bool same = same_output(decoded, (trial_output){sample->data, sample->size, 0});
    free(decoded.data);
    return same;
}

static bool encodes_to_payload(const example *sample, trial with, size_t capacity)
{
    const trial_output again = trial_encode(with, sample->data, sample->size, capacity);
    const bool same = same_output(again, sample->payload);
    free(again.data);
    return same;
}

static void round_trips(example *sample)
{
    const trial_output payload = sample->payload;
    require(payload.size <= codec_bound(sample->size), sample);
    require(payload.payload_bits <= 8 * payload.size, sample);
    require(decodes_to_input(sample, sample->with, payload), sample);
    require(trial_describe(sample->with, payload.data, payload.size, sample->size,
                           trial_check_table, NULL) == COFFER_OK,
            sample);
}

static void small_inputs_round_trip(void **state)
{
    static const size_t sizes[] = {0,  1,  2,  3,  4,   5,   7,   8,   9,   15,  16,   17,   31,
                                   33, 63, 64, 65, 127, 129, 130, 255, 256, 257, 1000, 4095, 4097};
    try_sizes(state, round_trips, sizes, COUNT_OF(sizes));
}

static void sizes_around_a_block_round_trip(void **state)
{
    static const size_t sizes[] = {COFFER_BLOCK_SIZE_MIN - 1, COFFER_BLOCK_SIZE_MIN,
                                   COFFER_BLOCK_SIZE_MIN + 1, 64 * KIB + 1};
    try_sizes(state, round_trips, sizes, COUNT_OF(sizes));
}

static const sample_kind mixture = {"mixture", sample_mixture};

static void large_inputs_round_trip(void **state)
{
    static const sample_kind deepest = {"Fibonacci counts", sample_fibonacci};
    try_example(*state, round_trips, &mixture, MIB + 1, CODEC_LEVEL_DEFAULT);
    try_example(*state, round_trips, &deepest, 121392, CODEC_LEVEL_DEFAULT);
}

static void every_level_round_trips(void **state)
{
    for (uint32_t level = 1; level <= CODEC_LEVEL_MAX; level++) {
        try_example(*state, round_trips, &mixture, 30000 + level, level);
    }
}

static void needs_just_its_size(example *sample)
{
    const size_t size = sample->payload.size;
    const size_t capacities[] = {0, random_below(&sample->random, size + 1), size - 1};
    require(encodes_to_payload(sample, sample->with, size), sample);
    for (size_t i = 0; i < COUNT_OF(capacities); i++) {
        if (capacities[i] < size) {
            const trial_output cramped =
                trial_encode(sample->with, sample->data, sample->size, capacities[i]);
            const bool refused = !cramped.data;
            free(cramped.data);
            require(refused, sample);
        }
    }
}

static void a_payload_fits_its_own_size_and_no_less(void **state)
{
    static const size_t sizes[] = {0, 1, 40, 8200};
    try_sizes(state, needs_just_its_size, sizes, COUNT_OF(sizes));
}

/* Padding that goes on as the input ends tempts a run or a match to cross the end. */
static void ignores_dirt(example *sample)
{
    const uint8_t dirts[] = {0x00, 0xFF, sample->size ? sample->data[sample->size - 1] : 1};
    for (size_t i = 0; i < COUNT_OF(dirts); i++) {
        const trial with = {sample->with.method, sample->with.level, dirts[i]};
        require(encodes_to_payload(sample, with, codec_bound(sample->size)), sample);
        require(decodes_to_input(sample, with, sample->payload), sample);
    }
}

static void padding_and_old_memory_change_nothing(void **state)
{
    static const size_t sizes[] = {1, 6, 131, 8203};
    try_sizes(state, ignores_dirt, sizes, COUNT_OF(sizes));
}

static void ignores_the_cpu(example *sample)
{
    static const unsigned feature_sets[] = {0, CPU_SSE2};
    for (size_t i = 0; i < COUNT_OF(feature_sets); i++) {
        cpu_restrict(feature_sets[i]);
        const bool encodes = encodes_to_payload(sample, sample->with, codec_bound(sample->size));
        const bool decodes = decodes_to_input(sample, sample->with, sample->payload);
        cpu_restrict(CPU_EVERYTHING);
        require(encodes && decodes, sample);
    }
}

static void tuned_and_portable_paths_agree(void **state)
{
    static const size_t sizes[] = {77, 12001};
    try_sizes(state, ignores_the_cpu, sizes, COUNT_OF(sizes));
}

/* Whether the decoder takes these bytes. Its answer must not depend on what lies around them. */
static bool accepts(const example *sample, const uint8_t *bytes, size_t size, size_t original_size)
{
    const trial other = {sample->with.method, sample->with.level, 0x00};
    const trial_output first = trial_decode(sample->with, bytes, size, original_size);
    const trial_output second = trial_decode(other, bytes, size, original_size);
    const bool steady = same_output(first, second);
    const bool accepted = first.data;
    free(first.data);
    free(second.data);
    const coffer_status described =
        trial_describe(sample->with, bytes, size, original_size, trial_check_table, NULL);
    require(steady, sample);
    require(described == COFFER_OK || (described == COFFER_ERROR_DAMAGED && !accepted), sample);
    return accepted;
}

static void refuses_other_lengths(example *sample)
{
    const size_t size = sample->payload.size;
    uint8_t *bytes = sample->payload.data;
    if (size > 0) {
        require(!accepts(sample, bytes, size - 1, sample->size), sample);
        require(!accepts(sample, bytes, random_below(&sample->random, size), sample->size), sample);
    }
    bytes[size] = 0;
    require(!accepts(sample, bytes, size + 1, sample->size), sample);
    random_bytes(&sample->random, bytes + size, 9);
    require(!accepts(sample, bytes, size + 9, sample->size), sample);
}

static void cut_and_extended_payloads_are_refused(void **state)
{
    static const size_t sizes[] = {0, 1, 200, 8200};
    try_sizes(state, refuses_other_lengths, sizes, COUNT_OF(sizes));
}

/* Half of the changes hit the first bytes, where the headers and tables are. */
static void survives_changes(example *sample)
{
    const size_t size = sample->payload.size;
    uint8_t *bytes = sample->payload.data;
    const size_t wrong_sizes[] = {0, sample->size / 2, sample->size - 1, sample->size + 1};
    for (size_t i = 0; i < COUNT_OF(wrong_sizes); i++) {
        accepts(sample, bytes, size, wrong_sizes[i]);
    }
    for (size_t round = 0; round < 8; round++) {
        const size_t at = random_below(&sample->random, round % 2 ? size : min_size(size, 24));
        const uint8_t before = bytes[at];
        bytes[at] ^= round < 4 ? 1U << random_below(&sample->random, 8)
                               : 1 + random_below(&sample->random, 255);
        accepts(sample, bytes, size, sample->size);
        bytes[at] = before;
    }
    accepts(sample, sample->data, sample->size, sample->size);
}

static void changed_payloads_stay_in_bounds(void **state)
{
    static const size_t sizes[] = {90, 4200};
    try_sizes(state, survives_changes, sizes, COUNT_OF(sizes));
}

static void memory_never_shrinks_as_blocks_grow(void **state)
{
    const codec *method = *state;
    for (size_t size = 0, next = 1; next <= COFFER_BLOCK_SIZE_MAX;
         size = next, next += next / 8 + 1) {
        assert_true(codec_decode_memory(method, size) <= codec_decode_memory(method, next));
        for (uint32_t level = 1; level <= CODEC_LEVEL_MAX; level++) {
            assert_true(codec_encode_memory(method, size, level) <=
                        codec_encode_memory(method, next, level));
        }
    }
}

static int test_codec(const codec *method)
{
    void *state = (void *)method;
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_prestate(small_inputs_round_trip, state),
        cmocka_unit_test_prestate(sizes_around_a_block_round_trip, state),
        cmocka_unit_test_prestate(large_inputs_round_trip, state),
        cmocka_unit_test_prestate(every_level_round_trips, state),
        cmocka_unit_test_prestate(a_payload_fits_its_own_size_and_no_less, state),
        cmocka_unit_test_prestate(padding_and_old_memory_change_nothing, state),
        cmocka_unit_test_prestate(tuned_and_portable_paths_agree, state),
        cmocka_unit_test_prestate(cut_and_extended_payloads_are_refused, state),
        cmocka_unit_test_prestate(changed_payloads_stay_in_bounds, state),
        cmocka_unit_test_prestate(memory_never_shrinks_as_blocks_grow, state),
    };
    printf("%s\n", method->name);
    return cmocka_run_group_tests_name(method->name, tests, NULL, NULL);
}

int main(int argc, char **argv)
{
    int failures = 0;
    for (size_t i = 0; argc == 1 && codec_at(i); i++) {
        failures += test_codec(codec_at(i));
    }
    for (int i = 1; i < argc; i++) {
        coffer_algorithm id = COFFER_ALGORITHM_AUTO;
        if (coffer_algorithm_by_name(argv[i], &id) != COFFER_OK || !codec_by_id(id)) {
            fprintf(stderr, "no codec is named %s\n", argv[i]);
            return 2;
        }
        failures += test_codec(codec_by_id(id));
    }
    return failures != 0;
}
