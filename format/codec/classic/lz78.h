/* What the two sides of lz78 and lz78-primed share. spec/algorithms/lz78.md has the layout. */
#ifndef COFFER_CODEC_CLASSIC_LZ78_H
#define COFFER_CODEC_CLASSIC_LZ78_H

#include "codec/codec.h"
#include "codec/entropy/bits.h"

/* When the dictionary reaches this many phrases it is reset to its roots. */
#define LZ78_PHRASES_MAX ((uint32_t)1 << 17)

/*
 * The roots are the phrases that a dictionary starts with: for lz78 the empty phrase, and for
 * lz78-primed each byte that occurs in the block.
 */
typedef struct {
    bool primed;
    uint32_t root_count;
    uint32_t letter_count;
    uint8_t letters[256]; /* the bytes that may occur, rising; a byte is sent as its index here */
} lz78_alphabet;

/* For plain lz78: any byte may occur, and the only root is the empty phrase. */
static inline lz78_alphabet lz78_plain_alphabet(void)
{
    lz78_alphabet alphabet = {.root_count = 1, .letter_count = 256};
    for (size_t byte = 0; byte < 256; byte++) {
        alphabet.letters[byte] = (uint8_t)byte;
    }
    return alphabet;
}

/* A bound on the phrases of a block, the roots included. */
static inline size_t lz78_phrase_bound(size_t size)
{
    return min_size(256 + size, LZ78_PHRASES_MAX);
}

size_t lz78_decode_memory(size_t original_size);
bool lz78_decode(const decode_job *job);
bool lz78_primed_decode(const decode_job *job);

size_t lz78_encode_memory(size_t size, uint32_t level);
bool lz78_encode(const encode_job *job, encode_result *result);
bool lz78_primed_encode(const encode_job *job, encode_result *result);
void lz78_explain(const encode_job *job, explainer *out);
void lz78_primed_explain(const encode_job *job, explainer *out);

/*
 * Truncated binary, for a value below `range`: with 2^width <= range, the lowest values take
 * `width` bits and the others one more. Every string of bits is some value.
 */
ALWAYS_INLINE void lz78_add_choice(bit_writer *writer, uint32_t value, uint32_t range)
{
    const uint32_t width = floor_log2(range);
    const uint32_t short_values = (2U << width) - range;
    const uint32_t shifted = value + (value >> width) * short_values;
    bits_add(writer, shifted, width + (value >= short_values));
}

ALWAYS_INLINE uint32_t lz78_take_choice(bit_reader *reader, uint32_t range)
{
    const uint32_t width = floor_log2(range);
    const uint32_t short_values = (2U << width) - range;
    const uint32_t value = bits_take(reader, width + (bits_peek(reader, width) >= short_values));
    return value - (value >> width) * short_values;
}

#endif
