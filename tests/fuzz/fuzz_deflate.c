/*
 * The deflate filter. For "expand" an input is a block. For "restore" it is a size class, an
 * original size of two bytes, and a payload over the algorithm `store`.
 */
#include <stdlib.h>
#include <zlib.h>

#include "codec/deflate/gauge.h"
#include "codec/deflate/restore.h"
#include "fuzz/fuzz.h"
#include "support/deflate_trial.h"
#include "support/samples.h"
#include "support/trial.h"

enum {
    TARGET_EXPAND,
    TARGET_RESTORE
};

#define PREFIX_SIZE 3
#define ROOM (64 * KIB)
#define SIZE_CLASS_OF_ROOM 32

const char *fuzz_target_name(size_t target)
{
    return target == TARGET_EXPAND ? "expand" : target == TARGET_RESTORE ? "restore" : NULL;
}

static void add_seed(size_t target, const buffer *block)
{
    if (target == TARGET_EXPAND) {
        fuzz_add_seed(block->data, block->size);
        return;
    }
    uint8_t prefix[PREFIX_SIZE] = {0};
    buffer payload = deflate_trial_encode(block->data, block->size, ROOM, &prefix[0]);
    buffer seed = {0};
    store16(prefix + 1, (uint16_t)block->size);
    buffer_put(&seed, prefix, sizeof prefix);
    buffer_put(&seed, payload.data, payload.size);
    fuzz_add_seed(seed.data, seed.size);
    buffer_free(&seed);
    buffer_free(&payload);
}

static void put_chunk(buffer *png, const uint8_t *data, size_t size)
{
    buffer_put_u32(png, __builtin_bswap32((uint32_t)size));
    buffer_put(png, CHUNK_TYPE, CHUNK_FIELD_SIZE);
    buffer_put(png, data, size);
    const uInt covered = (uInt)size + CHUNK_FIELD_SIZE;
    buffer_put_u32(png,
                   __builtin_bswap32((uint32_t)crc32(0, png->data + png->size - covered, covered)));
}

void fuzz_make_seeds(size_t target)
{
    static const char *const headers[] = {"\x1F\x8B\x08\x08........\0",
                                          "PK\3\4..\0\0\x08\0................\0\0\0\0"};
    uint8_t plain[1500];
    uint8_t stream[2000];
    uint64_t random = 1;
    for (size_t kind = 0; sample_kind_at(kind); kind++) {
        sample_kind_at(kind)->fill(&random, plain, sizeof plain);
        uLongf size = sizeof stream;
        FUZZ_REQUIRE(compress2(stream, &size, plain, sizeof plain, (int)kind % 10) == Z_OK);
        buffer block = {0};
        put_chunk(&block, stream, size / 2);
        put_chunk(&block, stream + size / 2, size - size / 2);
        add_seed(target, &block);
        block.size = 0;
        buffer_put(&block, headers[kind % 2], kind % 2 ? 30 : 13);
        buffer_put(&block, stream + 2, size - 2);
        add_seed(target, &block);
        buffer_free(&block);
    }
}

/* Whatever is expanded must restore. The packer would only notice a failure, and lose the gain. */
static void expand_and_restore(const uint8_t *data, size_t size, const stream_resume *resume)
{
    uint8_t *block = trial_padded_copy(data, size, 0xFF);
    const expand_job job = {block, size, max_size(size, ROOM), resume};
    buffer expanded = {0};
    buffer recipe = {0};
    FUZZ_REQUIRE(expand_layer(&job, &expanded, &recipe) == COFFER_OK && expanded.size <= job.room);
    if (recipe.size > 0) {
        const restore_job back = {
            expanded.data, expanded.size,           recipe.data, recipe.size, block,
            size,          malloc(restore_memory())};
        memset(block, 0, size);
        FUZZ_REQUIRE(back.memory && restore_layer(&back) && memcmp(block, data, size) == 0);
        free(back.memory);
    }
    buffer_free(&expanded);
    buffer_free(&recipe);
    free(block);
}

/* As one block, and then the last two thirds as a block that goes on from the first. */
static void try_expand(const uint8_t *data, size_t size)
{
    const size_t cut = size / 3;
    expand_and_restore(data, size, NULL);
    gauge *meter = gauge_create();
    FUZZ_REQUIRE(meter && gauge_feed(meter, data, cut) == COFFER_OK);
    FUZZ_REQUIRE(gauge_flush(meter) == COFFER_OK);
    gauge_start_block(meter);
    FUZZ_REQUIRE(gauge_feed(meter, data + cut, size - cut) == COFFER_OK);
    FUZZ_REQUIRE(gauge_flush(meter) == COFFER_OK);
    if (gauge_read(meter)->resume) {
        expand_and_restore(data + cut, size - cut, gauge_read(meter)->resume);
    }
    gauge_destroy(meter);
}

/* The outcome does not depend on what the memory and the padding hold. */
static void try_restore(const uint8_t *data, size_t size)
{
    static uint8_t outputs[2][UINT16_MAX];
    const uint8_t size_class = data[0] % (SIZE_CLASS_OF_ROOM + 1);
    const size_t original_size = load16(data + 1);
    coffer_status statuses[2];
    for (size_t i = 0; i < 2; i++) {
        statuses[i] = deflate_trial_decode(data + PREFIX_SIZE, size - PREFIX_SIZE, size_class,
                                           i ? 0xFF : 0, outputs[i], original_size);
    }
    FUZZ_REQUIRE(statuses[0] == statuses[1]);
    FUZZ_REQUIRE(statuses[0] != COFFER_OK || memcmp(outputs[0], outputs[1], original_size) == 0);
}

void fuzz_try(size_t target, const uint8_t *data, size_t size)
{
    if (size >= PREFIX_SIZE) {
        (target == TARGET_EXPAND ? try_expand : try_restore)(data, size);
    }
}
