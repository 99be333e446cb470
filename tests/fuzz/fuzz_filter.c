/* The filters. An input is a filter's ID, its parameter, and a block. */
#include <stdlib.h>

#include "base/bytes.h"
#include "base/cpu.h"
#include "codec/filter/filter.h"
#include "fuzz/fuzz.h"
#include "support/samples.h"
#include "support/trial.h"

#define PREFIX_SIZE 2

const char *fuzz_target_name(size_t target)
{
    return target == 0 ? "filters" : NULL;
}

void fuzz_make_seeds(size_t target)
{
    (void)target;
    static const uint8_t elf_start[] = {0x7F, 'E', 'L', 'F', 2, 1};
    static uint8_t seed[20000];
    uint64_t random = 1;
    for (size_t kind = 0; sample_kind_at(kind); kind++) {
        for (coffer_filter id = COFFER_FILTER_NONE; coffer_filter_name(id); id++) {
            const size_t size = id == COFFER_FILTER_NONE ? sizeof seed : 300;
            sample_kind_at(kind)->fill(&random, seed, size);
            /* The filters for machine code count addresses from an ELF header. */
            memcpy(seed + PREFIX_SIZE + 9 * kind, elf_start, sizeof elf_start);
            seed[0] = (uint8_t)id;
            seed[1] = (uint8_t)(id == COFFER_FILTER_DELTA ? 1 + kind : 0);
            fuzz_add_seed(seed, size);
        }
    }
}

typedef void (*rewrite)(filter_spec filter, uint8_t *data, size_t size);

/* The tuned and the portable path agree among different dirt, and `second` undoes `first`. */
static void try_order(rewrite first, rewrite second, filter_spec filter, const uint8_t *block,
                      size_t size)
{
    uint8_t *tuned = trial_padded_copy(block, size, 0x00);
    uint8_t *portable = trial_padded_copy(block, size, 0xE8);
    cpu_restrict(0);
    first(filter, portable, size);
    cpu_restrict(CPU_EVERYTHING);
    first(filter, tuned, size);
    FUZZ_REQUIRE(memcmp(tuned, portable, size) == 0);
    second(filter, tuned, size);
    FUZZ_REQUIRE(memcmp(tuned, block, size) == 0);
    for (size_t i = size; i < size + CODEC_PADDING; i++) {
        FUZZ_REQUIRE(tuned[i] == 0x00 && portable[i] == 0xE8);
    }
    free(tuned);
    free(portable);
}

void fuzz_try(size_t target, const uint8_t *data, size_t size)
{
    (void)target;
    if (size < PREFIX_SIZE) {
        return;
    }
    const filter_spec filter = {(coffer_filter)data[0], data[1]};
    const size_t block_size = size - PREFIX_SIZE;
    uint8_t *block = trial_padded_copy(data + PREFIX_SIZE, block_size, 0xFF);
    FUZZ_REQUIRE(filter_is_known(filter_detect(block, block_size)));
    if (filter_is_known(filter)) {
        try_order(filter_apply, filter_undo, filter, block, block_size);
        try_order(filter_undo, filter_apply, filter, block, block_size);
    }
    free(block);
}
