/*
 * The Huffman builder, and canonical codes from lengths. spec/algorithms/README.md has the rules.
 */
#ifndef COFFER_CODEC_ENTROPY_PREFIX_CODE_H
#define COFFER_CODEC_ENTROPY_PREFIX_CODE_H

#include "coffer.h"

#define PREFIX_BITS_MAX 32

/* The uint64_t words of scratch that huffman_lengths() needs. */
#define HUFFMAN_SCRATCH_WORDS(alphabet) (2 * (size_t)(alphabet))

/*
 * Code lengths of at most `max_bits`: optimal where that limit is not reached. The counts sum to
 * less than 2^32, and the alphabet is at most 65536 and at most 2^max_bits. A symbol that does not
 * occur gets 0, and a lone symbol 1. Returns the number of symbols that occur.
 */
size_t huffman_lengths(const uint32_t *counts, size_t alphabet, uint32_t max_bits, uint8_t *lengths,
                       uint64_t *scratch);

/* Whether lengths from an archive are a complete code, a lone symbol of 1 bit, or all zero. */
bool prefix_lengths_valid(const uint8_t *lengths, size_t alphabet, uint32_t max_bits);

/* Canonical codes, reversed so that bits_add() sends their first bit first. */
void prefix_codes(const uint8_t *lengths, size_t alphabet, uint32_t *codes);

/* The symbols that occur, for a coffer_table. Returns their number. */
size_t prefix_symbols(const uint8_t *lengths, size_t alphabet, coffer_symbol *symbols);

/*
 * A one-lookup table of 2^table_bits entries, indexed by the next bits: symbol << 4 | length. The
 * lengths are valid and at most table_bits, which is at most 15; the alphabet is at most 4096.
 * Every entry is filled: a lone symbol answers to either bit, and with no symbol, symbol 0 does.
 */
void prefix_table_fill(const uint8_t *lengths, size_t alphabet, uint32_t table_bits,
                       uint16_t *table);

/* The low `count` bits in the other order. `count` is 1 to 32. */
static inline uint32_t reverse_bits(uint32_t value, uint32_t count)
{
    value = __builtin_bswap32(value);
    value = (value & 0x0F0F0F0FU) << 4 | (value >> 4 & 0x0F0F0F0FU);
    value = (value & 0x33333333U) << 2 | (value >> 2 & 0x33333333U);
    value = (value & 0x55555555U) << 1 | (value >> 1 & 0x55555555U);
    return value >> (32 - count);
}

#endif
