/* A prefix code's lengths as lz77 and bwt store them. spec/algorithms/README.md has the layout. */
#ifndef COFFER_CODEC_ENTROPY_LENGTH_TABLE_H
#define COFFER_CODEC_ENTROPY_LENGTH_TABLE_H

#include "codec/entropy/bits.h"

#define LENGTH_TABLE_BITS_MAX 15
#define LENGTH_TABLE_ALPHABET_MAX 1024

void length_table_write(bit_writer *writer, const uint8_t *lengths, size_t alphabet);

/* False unless the bits are there and the lengths pass prefix_lengths_valid(). */
bool length_table_read(bit_reader *reader, uint8_t *lengths, size_t alphabet, uint32_t max_bits);

#endif
