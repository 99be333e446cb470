/* A dynamic block's header, with every choice that its encoder made in sending it. */
#ifndef COFFER_CODEC_DEFLATE_BLOCK_HEADER_H
#define COFFER_CODEC_DEFLATE_BLOCK_HEADER_H

#include "codec/deflate/token.h"
#include "codec/entropy/bits.h"

#define HEADER_LENGTHS_MAX (DEFLATE_LITLEN_SYMBOLS + DEFLATE_DISTANCE_SYMBOLS)
#define HEADER_PRECODE_COUNT_MIN 4

/* How a stretch of code lengths is sent. A repeat's precode symbol is 15 plus its kind. */
typedef enum {
    RUN_SINGLE,
    RUN_PREVIOUS,
    RUN_FEW_ZEROS,
    RUN_MANY_ZEROS,
    RUN_KINDS
} run_kind;

/* By kind: the shortest run, and the extra bits that add to it. */
static const uint8_t run_size_min[RUN_KINDS] = {1, 3, 3, 11};
static const uint8_t run_extra_bits[RUN_KINDS] = {0, 2, 3, 7};

typedef struct {
    uint8_t kind;
    uint8_t size;
} length_run;

/* Whatever is not in use is zero, so that two headers can be compared as bytes. */
typedef struct {
    uint32_t litlen_count; /* The lengths that are sent of each code. */
    uint32_t distance_count;
    uint32_t precode_count;
    uint8_t litlen[DEFLATE_LITLEN_SYMBOLS];
    uint8_t distance[DEFLATE_DISTANCE_SYMBOLS];
    uint8_t precode[DEFLATE_PRECODE_SYMBOLS + 1]; /* The spare byte stands in for padding. */
    length_run runs[HEADER_LENGTHS_MAX];          /* Each at the index of its first length. */
} block_header;

/* The lengths that are sent form one sequence: the literal/length code's, then the distances'. */
static inline uint32_t header_sent_count(const block_header *header)
{
    return header->litlen_count + header->distance_count;
}

static inline uint8_t header_sent_length(const block_header *header, uint32_t index)
{
    return index < header->litlen_count ? header->litlen[index]
                                        : header->distance[index - header->litlen_count];
}

/* The precode symbol of the run that starts at `index`. */
static inline uint32_t header_run_symbol(const block_header *header, uint32_t index)
{
    const uint32_t kind = header->runs[index].kind;
    return kind == RUN_SINGLE ? header_sent_length(header, index) : DEFLATE_CODE_BITS_MAX + kind;
}

/* Parses a header that block_read() has accepted. */
void block_header_read(bit_reader bits, block_header *header);

/* False if a code is invalid, or if the precode lacks a symbol that the runs need. */
bool block_header_write(const block_header *header, bit_writer *bits);

/* Sets the lengths to those of a fixed block. */
void block_header_set_fixed(block_header *header);

#endif
