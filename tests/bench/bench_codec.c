/*
 * Times one codec alone, on one core and in memory, checks its round trip, and prints JSON. With no
 * arguments, it lists the registry.
 */
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "codec/codec.h"

#define FIRST_FILE_ARGUMENT 5
#define ALIGNMENT 64

typedef struct {
    uint8_t *original;
    size_t size;
    uint8_t *payload;
    size_t payload_size;
    uint8_t *decoded;
} block;

typedef struct {
    const codec *method;
    uint32_t level;
    size_t block_size;
    double patience; /* seconds to spend on each direction */
    void *memory;
    block *blocks;
    size_t count;
} trial;

static void *allocate(size_t size)
{
    const size_t padded = (size + CODEC_PADDING + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
    void *memory = aligned_alloc(ALIGNMENT, padded);
    if (!memory) {
        errx(1, "out of memory");
    }
    return memset(memory, 0, padded);
}

static void add_block(trial *run, const uint8_t *data, size_t size)
{
    block *grown = realloc(run->blocks, (run->count + 1) * sizeof *grown);
    if (!grown) {
        errx(1, "out of memory");
    }
    run->blocks = grown;
    run->blocks[run->count++] = (block){.original = memcpy(allocate(size), data, size),
                                        .size = size,
                                        .payload = allocate(codec_bound(size)),
                                        .decoded = allocate(size)};
}

static void load(trial *run, const char *path)
{
    FILE *file = fopen(path, "rb");
    if (!file) {
        err(1, "%s", path);
    }
    uint8_t *data = allocate(run->block_size);
    for (size_t size; (size = fread(data, 1, run->block_size, file)) > 0;) {
        add_block(run, data, size);
    }
    if (ferror(file) || fclose(file) != 0) {
        err(1, "%s", path);
    }
    free(data);
}

static bool encode(const trial *run, block *piece)
{
    const encode_job job = {.input = piece->original,
                            .size = piece->size,
                            .output = piece->payload,
                            .capacity = codec_bound(piece->size),
                            .level = run->level,
                            .memory = run->memory};
    encode_result result = {0};
    const bool fits = run->method->encode(&job, &result);
    piece->payload_size = result.size;
    return fits;
}

static bool decode(const trial *run, block *piece)
{
    const decode_job job = {.input = piece->payload,
                            .size = piece->payload_size,
                            .output = piece->decoded,
                            .original_size = piece->size,
                            .memory = run->memory};
    return run->method->decode(&job);
}

static double cpu_seconds(void)
{
    struct timespec time;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

/* The quickest pass over all blocks, which is also what `zstd -b` reports. */
static double best_pass(const trial *run, bool (*code)(const trial *, block *))
{
    double best = 0;
    double spent = 0;
    do {
        const double start = cpu_seconds();
        for (size_t i = 0; i < run->count; i++) {
            if (!code(run, &run->blocks[i])) {
                errx(1, "%s failed on block %zu", run->method->name, i);
            }
        }
        const double taken = cpu_seconds() - start;
        best = spent == 0 || taken < best ? taken : best;
        spent += taken;
    } while (spent < run->patience);
    return best;
}

static void measure(trial *run)
{
    const size_t encode_memory = codec_encode_memory(run->method, run->block_size, run->level);
    const size_t decode_memory = codec_decode_memory(run->method, run->block_size);
    run->memory = allocate(encode_memory > decode_memory ? encode_memory : decode_memory);
    const double encode_time = best_pass(run, encode);
    const double decode_time = best_pass(run, decode);
    size_t input = 0;
    size_t payload = 0;
    for (size_t i = 0; i < run->count; i++) {
        const block *piece = &run->blocks[i];
        if (memcmp(piece->original, piece->decoded, piece->size) != 0) {
            errx(1, "%s gave wrong bytes for block %zu", run->method->name, i);
        }
        input += piece->size;
        payload += piece->payload_size;
    }
    printf("{\"input\": %zu, \"payload\": %zu, \"encode_time\": %.9f, \"decode_time\": %.9f, "
           "\"encode_memory\": %zu, \"decode_memory\": %zu}\n",
           input, payload, encode_time, decode_time, encode_memory, decode_memory);
}

static void release(trial *run)
{
    for (size_t i = 0; i < run->count; i++) {
        free(run->blocks[i].original);
        free(run->blocks[i].payload);
        free(run->blocks[i].decoded);
    }
    free(run->blocks);
    free(run->memory);
}

static bool parse(int argc, char **argv, trial *run)
{
    coffer_algorithm id = COFFER_ALGORITHM_AUTO;
    if (argc <= FIRST_FILE_ARGUMENT || coffer_algorithm_by_name(argv[1], &id) != COFFER_OK) {
        return false;
    }
    *run = (trial){.method = codec_by_id(id),
                   .level = (uint32_t)strtoul(argv[2], NULL, 10),
                   .block_size = strtoul(argv[3], NULL, 10),
                   .patience = strtod(argv[4], NULL)};
    return run->method && run->level >= 1 && run->level <= CODEC_LEVEL_MAX &&
           run->block_size >= 1 && run->block_size <= COFFER_BLOCK_SIZE_MAX;
}

int main(int argc, char **argv)
{
    if (argc == 1) {
        for (size_t i = 0; codec_at(i); i++) {
            puts(codec_at(i)->name);
        }
        return 0;
    }
    trial run;
    if (!parse(argc, argv, &run)) {
        errx(2, "usage: bench_codec [ALGORITHM LEVEL BLOCK_BYTES SECONDS FILE...]");
    }
    for (int i = FIRST_FILE_ARGUMENT; i < argc; i++) {
        load(&run, argv[i]);
    }
    measure(&run);
    release(&run);
    return 0;
}
