#include "write/blocks/settings.h"

#include <stdarg.h>
#include <stdio.h>

#include "base/error.h"
#include "base/machine.h"
#include "base/options.h"
#include "base/pool.h"
#include "base/thresholds.h"
#include "dedup/match_window.h"
#include "write/blocks/batch.h"
#include "write/encode/choose.h"

/* The program, the stacks and the index of an ordinary tree. */
#define BASE_MEMORY (4 * MIB)

#define PARITY_HUNDREDTHS_MAX 10000

/* In units of the quickest levels' block size. */
static const uint32_t block_sizes[CODEC_LEVEL_MAX + 1] = {
    [1] = 1, [2] = 1, [3] = 1, [4] = 2, [5] = 4, [6] = 16, [7] = 16, [8] = 32, [9] = 64,
};

static uint32_t level_block_size(uint32_t level)
{
    const size_t size = block_sizes[level] * QUICK_BLOCK_SIZE;
    return (uint32_t)(CROSSES(LEVEL_BLOCK_SIZE_MAX, size < LEVEL_BLOCK_SIZE_MAX)
                          ? size
                          : LEVEL_BLOCK_SIZE_MAX);
}

coffer_status settings_check_algorithm(const write_settings *settings, coffer_algorithm algorithm)
{
    const codec *method = codec_by_id(algorithm);
    if (method && !codec_is_in_format(method, settings->format_version)) {
        return FAIL(COFFER_ERROR_ARGUMENT, "format 1 has no algorithm %s; use format 2",
                    method->name);
    }
    return coffer_algorithm_name(algorithm) ? COFFER_OK
                                            : FAIL(COFFER_ERROR_ARGUMENT, "unknown algorithm");
}

/* An encoder's own memory and its block. */
static uint64_t encoder_memory(const write_settings *settings, coffer_algorithm algorithm,
                               size_t size)
{
    return choose_memory(algorithm, settings->level, size) + size;
}

static uint32_t threads_within_limit(const write_settings *settings, uint64_t limit)
{
    const uint64_t shared = BASE_MEMORY + window_memory(settings->level) + settings->open_size_max +
                            2 * (BATCH_SIZE_MAX + settings->block_size);
    const uint64_t each =
        encoder_memory(settings, settings->given.algorithm, settings->block_size) +
        settings->block_size + 2 * BATCH_SIZE_MAX;
    return limit > shared + each ? (uint32_t)min64((limit - shared) / each, POOL_THREADS_MAX) : 1;
}

coffer_status settings_check_memory(const write_settings *settings, coffer_algorithm algorithm,
                                    size_t size)
{
    const uint64_t limit = settings->given.memory_limit;
    const uint64_t needed =
        BASE_MEMORY + BATCH_SIZE_MAX + encoder_memory(settings, algorithm, size);
    if (limit != 0 && needed > limit) {
        return FAIL(COFFER_ERROR_MEMORY,
                    "one thread needs %zu MiB, which is past the memory limit; raise the limit, "
                    "or lower the level or block size",
                    (size_t)((needed + MIB - 1) / MIB));
    }
    return COFFER_OK;
}

static coffer_status resolve_format(write_settings *settings)
{
    const coffer_write_options *given = &settings->given;
    settings->format_version =
        given->format_version ? given->format_version : COFFER_FORMAT_VERSION;
    if (settings->format_version > COFFER_FORMAT_VERSION) {
        return FAIL(COFFER_ERROR_ARGUMENT, "the format version must be from 1 to %d",
                    COFFER_FORMAT_VERSION);
    }
    if (settings->format_version == 1 && given->label) {
        return FAIL(COFFER_ERROR_ARGUMENT, "format 1 has no labels; use format 2");
    }
    if (settings->format_version == 1 && (given->parity != 0 || given->no_parity)) {
        return FAIL(COFFER_ERROR_ARGUMENT, "format 1 has no choice of parity; use format 2");
    }
    if (settings->format_version == 1 && given->random_access) {
        return FAIL(COFFER_ERROR_ARGUMENT,
                    "format 1 cannot record a layout for random access; use format 2");
    }
    if (given->parity > PARITY_HUNDREDTHS_MAX) {
        return FAIL(COFFER_ERROR_ARGUMENT, "the parity must be from 0 to 100 percent");
    }
    return COFFER_OK;
}

coffer_status settings_resolve(const coffer_write_options *options, write_settings *settings)
{
    const coffer_write_options *given = &settings->given;
    TRY(options_copy(&settings->given, sizeof settings->given, options));
    TRY(resolve_format(settings));
    TRY(settings_check_algorithm(settings, given->algorithm));
    if (given->level > CODEC_LEVEL_MAX) {
        return FAIL(COFFER_ERROR_ARGUMENT, "the level must be from 1 to %d", CODEC_LEVEL_MAX);
    }
    settings->level = given->level ? given->level : CODEC_LEVEL_DEFAULT;
    const uint32_t usual_size = CROSSES(RANDOM_ACCESS_BLOCK_SIZE, given->random_access)
                                    ? RANDOM_ACCESS_BLOCK_SIZE
                                    : level_block_size(settings->level);
    settings->block_size = given->block_size ? given->block_size : usual_size;
    if (settings->block_size < COFFER_BLOCK_SIZE_MIN ||
        settings->block_size > COFFER_BLOCK_SIZE_MAX) {
        return FAIL(COFFER_ERROR_LIMIT, "the block size must be within the limits of 16K and 64M");
    }
    settings->open_size_max =
        max_size(OPEN_BLOCKS_SIZE, settings->block_size + settings->block_size / 2);
    settings->threads = pool_thread_count(given->threads);
    if (given->memory_limit != 0) {
        settings->threads =
            min32(settings->threads, threads_within_limit(settings, given->memory_limit));
    } else if (given->threads == 0) {
        /* A quarter is left for the index, the page cache and other programs. */
        settings->threads =
            min32(settings->threads, threads_within_limit(settings, memory_available() / 4 * 3));
    }
    return COFFER_OK;
}

#define WARNING_SIZE 1024

coffer_status settings_warn(const write_settings *settings, coffer_severity severity,
                            const char *path, const char *format, ...)
{
    const coffer_write_options *given = &settings->given;
    char text[WARNING_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    return given->warning ? given->warning(given->warning_context, severity, path, text)
                          : COFFER_OK;
}
