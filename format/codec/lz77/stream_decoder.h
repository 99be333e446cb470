/* Reads one stream of a section, each in a tight pass of its own. */
#ifndef COFFER_CODEC_LZ77_STREAM_DECODER_H
#define COFFER_CODEC_LZ77_STREAM_DECODER_H

#include "codec/entropy/bits.h"
#include "codec/lz77/symbols.h"

/* The code that the stream last brought. */
typedef struct {
    uint16_t entries[1 << CODE_BITS_MAX]; /* symbol << 8 | length, by the next bits */
    uint8_t lengths[ALPHABET_MAX];
    bool present;
    bool fresh; /* set when a code is read; the caller clears it */
} stream_table;

/* False if the stream is damaged. Otherwise every symbol is within the stream's alphabet. */
bool lz77_read_symbols(bit_reader *reader, stream_id stream, stream_table *table, uint8_t *symbols,
                       size_t size);

/* Joins symbols with their extra bits. The caller checks whether the reader overran. */
void lz77_read_numbers(bit_reader *reader, stream_id stream, const uint8_t *symbols, size_t size,
                       uint32_t *numbers);

#endif
