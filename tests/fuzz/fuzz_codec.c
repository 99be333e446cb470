/*
 * A target for each codec in the registry. An input is a mode byte, a 16-bit original size, and a
 * payload for decode and describe. A few modes make the size larger, and a few take the rest as a
 * block instead, which must survive a round trip at that level.
 */
#include <stdlib.h>

#include "base/bytes.h"
#include "fuzz/fuzz.h"
#include "support/samples.h"
#include "support/trial.h"

#define PREFIX_SIZE 3
#define MODE_PAYLOAD 0
#define MODE_LARGE (CODEC_LEVEL_MAX + 1) /* this one adds 64 KiB, the next 128 KiB, and so on */
#define LARGE_MODES 8
#define SEED_SIZE_MAX 9000

const char *fuzz_target_name(size_t target)
{
    return codec_at(target) ? codec_at(target)->name : NULL;
}

static void add_seed(uint8_t mode, size_t original_size, const uint8_t *body, size_t size)
{
    uint8_t *seed = malloc(PREFIX_SIZE + size);
    FUZZ_REQUIRE(seed);
    seed[0] = mode;
    store16(seed + 1, (uint16_t)original_size);
    memcpy(seed + PREFIX_SIZE, body, size);
    fuzz_add_seed(seed, PREFIX_SIZE + size);
    free(seed);
}

void fuzz_make_seeds(size_t target)
{
    static const size_t sizes[] = {1, 30, 300, 2000, SEED_SIZE_MAX};
    static uint8_t block[SEED_SIZE_MAX];
    uint64_t random = 1;
    for (size_t kind = 0; sample_kind_at(kind); kind++) {
        for (size_t i = 0; i < COUNT_OF(sizes); i++) {
            const trial with = {codec_at(target), 1 + (uint32_t)(kind + i) % CODEC_LEVEL_MAX, 0};
            sample_kind_at(kind)->fill(&random, block, sizes[i]);
            const trial_output payload = trial_encode(with, block, sizes[i], codec_bound(sizes[i]));
            FUZZ_REQUIRE(payload.data);
            add_seed(MODE_PAYLOAD, sizes[i], payload.data, payload.size);
            if (i == 2) {
                add_seed((uint8_t)with.level, 0, block, sizes[i]);
            }
            free(payload.data);
        }
    }
}

static void require_decoding(trial with, const uint8_t *payload, size_t size, const uint8_t *block,
                             size_t block_size)
{
    with.dirt = (uint8_t)~with.dirt;
    const trial_output decoded = trial_decode(with, payload, size, block_size);
    FUZZ_REQUIRE(decoded.data && memcmp(decoded.data, block, block_size) == 0);
    free(decoded.data);
}

static void try_block(trial with, const uint8_t *block, size_t size)
{
    const trial_output payload = trial_encode(with, block, size, codec_bound(size));
    FUZZ_REQUIRE(payload.data);
    require_decoding(with, payload.data, payload.size, block, size);
    free(payload.data);
}

/* What is accepted must have sound tables, and decode the same among other dirt. */
static void try_payload(trial with, const uint8_t *payload, size_t size, size_t original_size)
{
    const trial_output decoded = trial_decode(with, payload, size, original_size);
    const coffer_status described =
        trial_describe(with, payload, size, original_size, trial_check_table, NULL);
    FUZZ_REQUIRE(described == COFFER_OK || (described == COFFER_ERROR_DAMAGED && !decoded.data));
    if (decoded.data) {
        require_decoding(with, payload, size, decoded.data, original_size);
    }
    free(decoded.data);
}

void fuzz_try(size_t target, const uint8_t *data, size_t size)
{
    if (size < PREFIX_SIZE) {
        return;
    }
    const size_t mode = data[0];
    const trial with = {codec_at(target), data[0], data[size - 1]};
    if (mode >= 1 && mode <= CODEC_LEVEL_MAX) {
        try_block(with, data + PREFIX_SIZE, size - PREFIX_SIZE);
        return;
    }
    const bool large = mode >= MODE_LARGE && mode < MODE_LARGE + LARGE_MODES;
    const size_t extra = large ? (mode - MODE_LARGE + 1) * 64 * KIB : 0;
    try_payload(with, data + PREFIX_SIZE, size - PREFIX_SIZE, extra + load16(data + 1));
}
