/* The limits of lz77's bitstream, and how it splits a number into a symbol and extra bits. */
#ifndef COFFER_CODEC_LZ77_SYMBOLS_H
#define COFFER_CODEC_LZ77_SYMBOLS_H

#include "codec/lz77/sequences.h"

#define SECTION_LITERALS_MAX (128 * KIB)
#define SECTION_SEQUENCES_MAX (32 * KIB)

#define ALPHABET_MAX 256
#define NUMBER_ALPHABET 192
#define CODE_BITS_MAX 11

typedef enum {
    MODE_RAW,
    MODE_ONE_SYMBOL,
    MODE_NEW_CODE,
    MODE_SAME_CODE
} stream_mode;

#define MODE_BITS 2

/* A long stream is split into interleaved substreams, whose decoding a CPU can overlap. */
#define SUBSTREAMS 6
#define SUBSTREAMS_FROM 768
#define SYMBOLS_PER_ROUND 5

/* The streams as a section stores them. */
static inline stream_id stream_order(size_t index)
{
    static const stream_id order[STREAMS] = {STREAM_LITERALS, STREAM_TOKENS, STREAM_RUNS,
                                             STREAM_LENGTHS, STREAM_OFFSETS};
    return order[index];
}

static inline size_t stream_alphabet(stream_id stream)
{
    return stream < NUMBER_STREAMS ? NUMBER_ALPHABET : ALPHABET_MAX;
}

/* The width of the field that holds a substream's size in bits. */
static inline uint32_t substream_field_bits(size_t symbols)
{
    return floor_log2((uint32_t)symbols) + 2;
}

/*
 * A length's symbol keeps its four top bits. An offset's keeps its magnitude and its three low
 * bits, which are far from random in aligned data.
 */
ALWAYS_INLINE uint32_t number_symbol(stream_id stream, uint32_t number)
{
    if (stream == STREAM_OFFSETS) {
        return 8 * (floor_log2(number + 7) - 3) + ((number + 7) & 7);
    }
    const uint32_t width = floor_log2(number | 8) - 3;
    return 8 * width + (number >> width);
}

ALWAYS_INLINE uint32_t extra_width(stream_id stream, uint32_t symbol)
{
    return stream == STREAM_OFFSETS ? symbol >> 3 : max32(symbol >> 3, 1) - 1;
}

ALWAYS_INLINE uint32_t extra_bits(stream_id stream, uint32_t number, uint32_t width)
{
    return (stream == STREAM_OFFSETS ? (number + 7) >> 3 : number) & ((1U << width) - 1);
}

ALWAYS_INLINE uint32_t number_join(stream_id stream, uint32_t symbol, uint32_t extra)
{
    const uint32_t width = extra_width(stream, symbol);
    if (stream == STREAM_OFFSETS) {
        return 8 * ((1U << width) + extra) + (symbol & 7) - 7;
    }
    return ((symbol - 8 * width) << width) + extra;
}

#endif
