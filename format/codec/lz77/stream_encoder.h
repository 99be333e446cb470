/* Writes one stream of a section: its mode, its code and its symbols, and a number's extra bits. */
#ifndef COFFER_CODEC_LZ77_STREAM_ENCODER_H
#define COFFER_CODEC_LZ77_STREAM_ENCODER_H

#include "codec/entropy/bits.h"
#include "codec/lz77/symbols.h"

/* The code that the stream last sent. All zero before the first. */
typedef struct {
    uint8_t lengths[ALPHABET_MAX];
    uint32_t codes[ALPHABET_MAX];
} stream_code;

typedef struct {
    stream_id id;
    const uint8_t *symbols;
    const uint32_t *numbers; /* in a stream of numbers */
    size_t size;
    const uint32_t *counts; /* of each symbol; may be a guess, but not zero for one that occurs */
} stream_content;

void lz77_number_symbols(stream_id stream, const uint32_t *numbers, size_t size, uint8_t *symbols);

/* Takes the cheapest mode. Returns the bits of the symbols and the extra bits alone. */
uint64_t lz77_write_stream(bit_writer *writer, const stream_content *content, stream_code *code);

#endif
