/*
 * What huffman, huffman16 and shannon-fano share: the payload holds exact counts, and both sides
 * derive the same prefix code from them. spec/algorithms/huffman.md has the layout.
 */
#ifndef COFFER_CODEC_CLASSIC_COUNTED_CODE_H
#define COFFER_CODEC_CLASSIC_COUNTED_CODE_H

#include "codec/codec.h"
#include "codec/entropy/bits.h"

/*
 * A block with this many symbols is cut into four stretches, each with its own start in the
 * payload. The decoder interleaves them, since each symbol's position depends on the one before.
 */
#define STRETCHES 4
#define STRETCHED_SYMBOLS_MIN 4096
#define STRETCH_START_BITS 32

/*
 * A block's prefix code. Each array has one element for each of the `used` symbols that occur, in
 * rising order of symbol.
 */
typedef struct {
    size_t used;
    uint16_t *symbols;
    uint32_t *counts;
    uint8_t *lengths;
    uint32_t *codes;     /* bit-reversed, since the writer sends the lowest bit first */
    void *scratch;       /* room for one coffer_symbol for each element */
    void *rest;          /* the job's memory after these arrays, for the coder's tables */
    uint32_t longest;    /* code length; 0 if only one symbol occurs, which takes no bits */
    uint64_t total_bits; /* of all the block's symbols */
} counted_code;

typedef struct {
    uint32_t symbol_bytes;

    /* Sets the code lengths, for two or more symbols. If `out` is given, it explains its steps. */
    void (*find_lengths)(counted_code *code, explainer *out);
} counted_method;

static inline size_t counted_alphabet(const counted_method *method)
{
    return (size_t)1 << 8 * method->symbol_bytes;
}

static inline size_t counted_symbols(const counted_method *method, size_t size)
{
    return (size + method->symbol_bytes - 1) / method->symbol_bytes;
}

/* An empty code for a block of `size` bytes, in the first counted_code_memory() of `memory`. */
size_t counted_code_memory(const counted_method *method, size_t size);
counted_code counted_code_start(const counted_method *method, size_t size, void *memory);

/* Computes the lengths, the codes and the totals from the counts. */
void counted_code_derive(const counted_method *method, counted_code *code, explainer *out);

/* The code in the form that the library shows. The result points into the code's scratch. */
coffer_table counted_code_table(const counted_method *method, const counted_code *code);

void counted_code_write(const counted_code *code, bit_writer *writer);

/* False unless the counts are those of a block of `size` bytes. */
bool counted_code_read(const counted_method *method, size_t size, bit_reader *reader,
                       counted_code *code);

/* The functions of codec.h, each with the method as a further argument. */
size_t counted_encode_memory(const counted_method *method, size_t size);
size_t counted_decode_memory(const counted_method *method, size_t original_size);
bool counted_encode(const counted_method *method, const encode_job *job, encode_result *result);
bool counted_decode(const counted_method *method, const decode_job *job);
coffer_status counted_describe(const counted_method *method, const decode_job *job,
                               coffer_table_fn visit, void *context);
void counted_explain(const counted_method *method, const encode_job *job, explainer *out);

/* The encoder's first pass: the block's code, in the job's memory. */
counted_code counted_encode_plan(const counted_method *method, const encode_job *job,
                                 explainer *out);

/* Defines NAME_codec: the parts above, bound to the counted_method NAME_method. */
#define COUNTED_CODEC(NAME, algorithm, text)                                           \
    static size_t NAME##_encode_memory(size_t size, uint32_t level)                    \
    {                                                                                  \
        (void)level;                                                                   \
        return counted_encode_memory(&NAME##_method, size);                            \
    }                                                                                  \
    static size_t NAME##_decode_memory(size_t original_size)                           \
    {                                                                                  \
        return counted_decode_memory(&NAME##_method, original_size);                   \
    }                                                                                  \
    static bool NAME##_encode(const encode_job *job, encode_result *result)            \
    {                                                                                  \
        return counted_encode(&NAME##_method, job, result);                            \
    }                                                                                  \
    static bool NAME##_decode(const decode_job *job)                                   \
    {                                                                                  \
        return counted_decode(&NAME##_method, job);                                    \
    }                                                                                  \
    static coffer_status NAME##_describe(const decode_job *job, coffer_table_fn visit, \
                                         void *context)                                \
    {                                                                                  \
        return counted_describe(&NAME##_method, job, visit, context);                  \
    }                                                                                  \
    static void NAME##_explain(const encode_job *job, explainer *out)                  \
    {                                                                                  \
        counted_explain(&NAME##_method, job, out);                                     \
    }                                                                                  \
    const codec NAME##_codec = {                                                       \
        .id = (algorithm),                                                             \
        .name = (text),                                                                \
        .traits = CODEC_OWN_TABLE,                                                     \
        .encode_memory = NAME##_encode_memory,                                         \
        .decode_memory = NAME##_decode_memory,                                         \
        .encode = NAME##_encode,                                                       \
        .decode = NAME##_decode,                                                       \
        .describe = NAME##_describe,                                                   \
        .explain = NAME##_explain,                                                     \
    }

#endif
