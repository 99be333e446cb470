/*
 * bwt-cm transforms its kept bytes in near-equal parts, one after another in one work area. That
 * bounds the decoder's memory, while repeats still reach across the whole block.
 */
#ifndef COFFER_CODEC_BWT_PARTS_H
#define COFFER_CODEC_BWT_PARTS_H

#include "codec/bwt/transform.h"

#define BWT_PART_SIZE_MAX (24 * MIB)
#define BWT_PART_COUNT_BITS 2

typedef struct {
    size_t size; /* of them all */
    size_t count;
    bwt_starts starts[1 << BWT_PART_COUNT_BITS];
} bwt_parts;

static inline size_t bwt_parts_needed(size_t size)
{
    return (size + BWT_PART_SIZE_MAX - 1) / BWT_PART_SIZE_MAX;
}

/* Both work in place. The caller sets the size and the count; the memory is that for one part. */
void bwt_parts_forward(bwt_parts *parts, uint8_t *data, void *memory);
bool bwt_parts_inverse(const bwt_parts *parts, uint8_t *data, void *memory);

void bwt_parts_write(bit_writer *writer, const bwt_parts *parts, size_t block_size);
bool bwt_parts_read(bit_reader *reader, bwt_parts *parts, size_t block_size);

#endif
