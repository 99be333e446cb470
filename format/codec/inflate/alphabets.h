/* The constants of the deflate format (RFC 1951), for all code that reads or writes it. */
#ifndef COFFER_CODEC_INFLATE_ALPHABETS_H
#define COFFER_CODEC_INFLATE_ALPHABETS_H

#include <stdint.h>

#define DEFLATE_WINDOW_SIZE 32768
#define DEFLATE_MATCH_MIN 3
#define DEFLATE_MATCH_MAX 258
#define DEFLATE_CODE_BITS_MAX 15

/* The literal/length alphabet: the 256 bytes, the end of a block, and then the match lengths. */
#define DEFLATE_END_OF_BLOCK 256
#define DEFLATE_FIRST_LENGTH_SYMBOL 257
#define DEFLATE_LENGTH_CODES 29
#define DEFLATE_DISTANCE_CODES 30

/* The fixed code gives each alphabet two more symbols, which valid data never uses. */
#define DEFLATE_LITLEN_SYMBOLS 288
#define DEFLATE_DISTANCE_SYMBOLS 32
#define DEFLATE_FIXED_DISTANCE_BITS 5

/* The precode is the Huffman code in which a dynamic block sends its other code lengths. */
#define DEFLATE_PRECODE_SYMBOLS 19
#define DEFLATE_PRECODE_BITS_MAX 7

/*
 * Deflate64, a method of zip, differs in three points: the window is twice as large, the two spare
 * distance codes reach into it, and the last length code has 16 extra bits on a base of 3.
 */
#define DEFLATE64_WINDOW_SIZE 65536
#define DEFLATE64_LAST_LENGTH_BITS 16
#define DEFLATE64_FAR_DISTANCE_BITS 14
#define DEFLATE64_MATCH_MAX (DEFLATE_MATCH_MIN + 65535)

typedef enum {
    DEFLATE_BLOCK_STORED = 0,
    DEFLATE_BLOCK_FIXED = 1,
    DEFLATE_BLOCK_DYNAMIC = 2
} deflate_block_type;

/* A match's length or distance is its code's base plus the value of the code's extra bits. */
static const uint16_t deflate_length_base[DEFLATE_LENGTH_CODES] = {
    3,  4,  5,  6,  7,  8,  9,  10, 11,  13,  15,  17,  19,  23, 27,
    31, 35, 43, 51, 59, 67, 83, 99, 115, 131, 163, 195, 227, 258};
static const uint8_t deflate_length_extra_bits[DEFLATE_LENGTH_CODES] = {
    0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3, 4, 4, 4, 4, 5, 5, 5, 5, 0};
static const uint16_t deflate_distance_base[DEFLATE_DISTANCE_CODES] = {
    1,   2,   3,   4,   5,   7,    9,    13,   17,   25,   33,   49,   65,    97,    129,
    193, 257, 385, 513, 769, 1025, 1537, 2049, 3073, 4097, 6145, 8193, 12289, 16385, 24577};
static const uint8_t deflate_distance_extra_bits[DEFLATE_DISTANCE_CODES] = {
    0, 0, 0, 0, 1, 1, 2, 2,  3,  3,  4,  4,  5,  5,  6,
    6, 7, 7, 8, 8, 9, 9, 10, 10, 11, 11, 12, 12, 13, 13};

/* The order in which a dynamic block lists the precode's own code lengths. */
static const uint8_t deflate_precode_order[DEFLATE_PRECODE_SYMBOLS] = {
    16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15};

/* The length of a literal/length symbol's code in a fixed block. */
static inline uint8_t deflate_fixed_litlen_bits(uint32_t symbol)
{
    return symbol < 144 ? 8 : symbol < 256 ? 9 : symbol < 280 ? 7 : 8;
}

#endif
