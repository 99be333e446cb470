/* Turns one layer's expanded form and its recipe back into the bytes that they came from. */
#ifndef COFFER_CODEC_DEFLATE_RESTORE_H
#define COFFER_CODEC_DEFLATE_RESTORE_H

#include "coffer.h"

/* The three arrays have CODEC_PADDING after them, and sizes of at most COFFER_BLOCK_SIZE_MAX. */
typedef struct {
    const uint8_t *expanded; /* Untrusted, as is the recipe. */
    size_t expanded_size;
    const uint8_t *recipe;
    size_t recipe_size;
    uint8_t *output;
    size_t size;
    void *memory; /* restore_memory() bytes, aligned, holding anything. */
} restore_job;

size_t restore_memory(void);

/* False unless all of both inputs gives exactly `size` bytes. */
bool restore_layer(const restore_job *job);

#endif
