/*
 * The code lengths that zlib and gzip choose. They cost the same as those of huffman_lengths(), but
 * ties fall differently, and a prediction is only of use if it is exact.
 */
#ifndef COFFER_CODEC_DEFLATE_HEAP_LENGTHS_H
#define COFFER_CODEC_DEFLATE_HEAP_LENGTHS_H

#include <stdint.h>

/* The alphabet has 3 to DEFLATE_LITLEN_SYMBOLS symbols. At least two of them get a length. */
void heap_lengths(const uint32_t *counts, uint32_t alphabet, uint32_t max_bits, uint8_t *lengths);

#endif
