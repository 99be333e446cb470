/* The write options, with every default and the level's choices filled in. */
#ifndef COFFER_WRITE_BLOCKS_SETTINGS_H
#define COFFER_WRITE_BLOCKS_SETTINGS_H

#include "codec/codec.h"

typedef struct {
    coffer_write_options given;
    uint32_t format_version; /* never 0 */
    uint32_t level;
    uint32_t block_size;
    uint32_t threads;
    size_t open_size_max; /* of the blocks still being filled, together */
} write_settings;

coffer_status settings_resolve(const coffer_write_options *options, write_settings *settings);

/* COFFER_ERROR_ARGUMENT unless it is an algorithm of the format, AUTO or BEST. */
coffer_status settings_check_algorithm(const write_settings *settings, coffer_algorithm algorithm);

/* COFFER_ERROR_MEMORY if even one thread cannot encode such a block within the limit. */
coffer_status settings_check_memory(const write_settings *settings, coffer_algorithm algorithm,
                                    size_t size);

/* Tells the caller's warning callback, if there is one, and gives its status. */
coffer_status settings_warn(const write_settings *settings, coffer_severity severity,
                            const char *path, const char *format, ...)
    __attribute__((format(printf, 4, 5)));

#endif
