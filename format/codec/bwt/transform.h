/*
 * The Burrows-Wheeler transform that both bwt codecs share. Rows are the block's suffixes in
 * order, the empty one as row 0. The last column has the byte before each, and so no entry for the
 * row of the whole block.
 */
#ifndef COFFER_CODEC_BWT_TRANSFORM_H
#define COFFER_CODEC_BWT_TRANSFORM_H

#include "codec/codec.h"
#include "codec/entropy/bits.h"

#define BWT_SEGMENTS_MAX 32

/* The block is cut into segments, which the inverse rebuilds side by side. */
typedef struct {
    uint32_t rows[BWT_SEGMENTS_MAX]; /* of the suffix that starts each segment */
} bwt_starts;

/* A segment has 2^shift bytes; the last may have fewer. */
static inline uint32_t bwt_segment_shift(size_t size)
{
    uint32_t shift = 13;
    while ((size_t)BWT_SEGMENTS_MAX << shift < size) {
        shift++;
    }
    return shift;
}

static inline size_t bwt_segment_count(size_t size)
{
    const uint32_t shift = bwt_segment_shift(size);
    return round_up(size, (size_t)1 << shift) >> shift;
}

/* The width of a field that holds up to `size`, which is at least 1 here and below. */
static inline uint32_t bwt_number_bits(size_t size)
{
    return floor_log2((uint32_t)size) + 1;
}

void bwt_starts_write(bit_writer *writer, const bwt_starts *starts, size_t size);
bool bwt_starts_read(bit_reader *reader, bwt_starts *starts, size_t size);

/* At least four bytes for each byte of the block. */
size_t bwt_forward_memory(size_t size);

/* Leaves the last column at the start of `memory`, the rest of which is then free. */
void bwt_forward(const uint8_t *data, size_t size, void *memory, bwt_starts *starts);

size_t bwt_inverse_memory(size_t size);

/* Turns a last column into its block, in place. False if it is the transform of no block. */
bool bwt_inverse(uint8_t *data, size_t size, void *memory, const bwt_starts *starts);

#endif
