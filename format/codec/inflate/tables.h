/* The tables that decode a deflate block's two Huffman codes, and the header that sends them. */
#ifndef COFFER_CODEC_INFLATE_TABLES_H
#define COFFER_CODEC_INFLATE_TABLES_H

#include "codec/entropy/bits.h"
#include "codec/inflate/alphabets.h"

/* The input bits that index each main table. Longer codes continue in a subtable. */
#define INFLATE_LITLEN_BITS 11
#define INFLATE_DISTANCE_BITS 8

/* In a complete code each subtable serves at least two symbols, which bounds their number. */
#define INFLATE_TABLE_SIZE(main_bits, symbols) \
    ((1 << (main_bits)) + ((symbols) / 2 << (DEFLATE_CODE_BITS_MAX - (main_bits))))

/*
 * A table entry has these fields:
 *
 *   bits 0-7    the input bits to consume: the code and its extra bits
 *   bits 8-11   the length of the code alone, or for a subtable the bits that index it
 *   bits 12-15  the flags below; an entry without one is a match's length or distance
 *   bits 16-31  the literal, the base of the length or distance, or where the subtable starts
 */
#define INFLATE_LITERAL 0x8000U
#define INFLATE_SUBTABLE 0x4000U
#define INFLATE_END 0x2000U
#define INFLATE_INVALID 0x1000U

typedef struct {
    uint32_t litlen[INFLATE_TABLE_SIZE(INFLATE_LITLEN_BITS, DEFLATE_LITLEN_SYMBOLS)];
    uint32_t distance[INFLATE_TABLE_SIZE(INFLATE_DISTANCE_BITS, DEFLATE_DISTANCE_SYMBOLS)];
    bool are_fixed; /* They hold deflate's fixed codes, which then need not be built again. */
} inflate_tables;

/* A dynamic block's header is never longer than this many bytes. */
#define INFLATE_HEADER_SIZE_MAX 600

void inflate_tables_use_fixed(inflate_tables *tables);

/* Reads a dynamic block's header, from after its type. False if it describes no valid codes. */
bool inflate_tables_read(inflate_tables *tables, bit_reader *bits);

/* The same two for Deflate64. */
void inflate64_tables_use_fixed(inflate_tables *tables);
bool inflate64_tables_read(inflate_tables *tables, bit_reader *bits);

#endif
