#include "codec/lz77/stream_encoder.h"

#include "codec/entropy/length_table.h"
#include "codec/entropy/log2.h"
#include "codec/entropy/prefix_code.h"

/* No table is shorter, so a stream of this many bytes or fewer needs no trial. */
#define TABLE_BYTES_MIN 8
#define TABLE_BYTES_MAX (2 * ALPHABET_MAX)
#define UNUSABLE (UINT64_MAX / 2)

_Static_assert(COFFER_BLOCK_SIZE_MAX / 8 < 1 << 24, "a float would round a number's high bits");

/* The same as number_symbol(), in a form that compilers can vectorize. */
ALWAYS_INLINE uint32_t vector_symbol(stream_id stream, uint32_t number)
{
    if (stream == STREAM_OFFSETS) {
        return 8 * floor_log2_small((number + 7) >> 3) + ((number + 7) & 7);
    }
    const uint32_t width = floor_log2_small(number >> 3 | 1);
    return 8 * width + (number >> width);
}

ALWAYS_INLINE void symbols_of(stream_id stream, const uint32_t *restrict numbers, size_t size,
                              uint8_t *restrict symbols)
{
    for (size_t i = 0; i < size; i++) {
        symbols[i] = (uint8_t)vector_symbol(stream, numbers[i]);
    }
}

ALWAYS_INLINE void find_symbols_body(code_path path, stream_id stream, const uint32_t *numbers,
                                     size_t size, uint8_t *symbols)
{
    (void)path;
    if (stream == STREAM_OFFSETS) {
        symbols_of(STREAM_OFFSETS, numbers, size, symbols);
    } else {
        symbols_of(STREAM_LENGTHS, numbers, size, symbols);
    }
}

DEFINE_TUNED(find_symbols,
             (stream_id stream, const uint32_t *numbers, size_t size, uint8_t *symbols),
             (stream, numbers, size, symbols))

void lz77_number_symbols(stream_id stream, const uint32_t *numbers, size_t size, uint8_t *symbols)
{
    find_symbols(stream, numbers, size, symbols);
}

static uint64_t coded_bits(const stream_content *content, const uint8_t *lengths)
{
    uint64_t bits = 0;
    bool missing = false;
    for (size_t symbol = 0; symbol < stream_alphabet(content->id); symbol++) {
        bits += (uint64_t)content->counts[symbol] * lengths[symbol];
        missing |= content->counts[symbol] != 0 && lengths[symbol] == 0;
    }
    return missing ? UNUSABLE : bits;
}

/* A new code on trial, with its table as it would be sent. */
typedef struct {
    uint8_t lengths[ALPHABET_MAX];
    uint8_t table[TABLE_BYTES_MAX + CODEC_PADDING];
    uint64_t table_bits;
} trial_code;

static void make_code(const stream_content *content, trial_code *made)
{
    const size_t alphabet = stream_alphabet(content->id);
    uint64_t scratch[HUFFMAN_SCRATCH_WORDS(ALPHABET_MAX)];
    huffman_lengths(content->counts, alphabet, CODE_BITS_MAX, made->lengths, scratch);
    bit_writer writer = bit_writer_start(made->table, TABLE_BYTES_MAX);
    length_table_write(&writer, made->lengths, alphabet);
    bits_flush(&writer);
    made->table_bits = bits_written(&writer);
}

/* Fills `trial` if the answer is MODE_NEW_CODE. */
static stream_mode choose_mode(const stream_content *content, const stream_code *last,
                               trial_code *trial)
{
    if (memcmp(content->symbols, content->symbols + 1, content->size - 1) == 0) {
        return MODE_ONE_SYMBOL;
    }
    const uint64_t same = coded_bits(content, last->lengths);
    uint64_t fresh = UNUSABLE;
    if (content->size > TABLE_BYTES_MIN) {
        make_code(content, trial);
        fresh = coded_bits(content, trial->lengths) + trial->table_bits;
    }
    /* Raw bytes decode faster, so a code must save more than its substreams' fields and a 256th. */
    if (min64(same, fresh) + content->size / 32 >= 8 * content->size) {
        return MODE_RAW;
    }
    return same <= fresh ? MODE_SAME_CODE : MODE_NEW_CODE;
}

static void put_raw(bit_writer *shared, const uint8_t *symbols, size_t size)
{
    bit_writer writer = *shared;
    size_t i = 0;
    for (; i + 7 <= size; i += 7) {
        bits_put(&writer, load64(symbols + i) << 8 >> 8, 56);
    }
    for (; i < size; i++) {
        bits_put(&writer, symbols[i], 8);
    }
    *shared = writer;
}

/* Sends every `stride`th symbol. */
ALWAYS_INLINE void put_substream(bit_writer *shared, const stream_code *code,
                                 const uint8_t *symbols, size_t size, size_t stride)
{
    bit_writer writer = *shared;
    size_t i = 0;
    for (; i + (SYMBOLS_PER_ROUND - 1) * stride < size; i += SYMBOLS_PER_ROUND * stride) {
#pragma GCC unroll 5
        for (size_t step = 0; step < SYMBOLS_PER_ROUND; step++) {
            const uint8_t symbol = symbols[i + step * stride];
            bits_add(&writer, code->codes[symbol], code->lengths[symbol]);
        }
        bits_flush(&writer);
    }
    for (; i < size; i += stride) {
        bits_put(&writer, code->codes[symbols[i]], code->lengths[symbols[i]]);
    }
    *shared = writer;
}

/* Fills in a field that was sent as zeros, and that the writer has left behind. */
static void fill_field(bit_writer *writer, uint64_t position, uint64_t value)
{
    uint8_t *field = writer->start + position / 8;
    store32(field, load32(field) | (uint32_t)(value << position % 8));
}

ALWAYS_INLINE void put_coded_body(code_path path, bit_writer *writer, const stream_code *code,
                                  const uint8_t *symbols, size_t size)
{
    (void)path;
    if (size < SUBSTREAMS_FROM) {
        put_substream(writer, code, symbols, size, 1);
        return;
    }
    uint64_t fields[SUBSTREAMS - 1];
    for (size_t substream = 0; substream + 1 < SUBSTREAMS; substream++) {
        fields[substream] = bits_written(writer);
        bits_put(writer, 0, substream_field_bits(size));
    }
    for (size_t substream = 0; substream < SUBSTREAMS; substream++) {
        const uint64_t start = bits_written(writer);
        put_substream(writer, code, symbols + substream, size - substream, SUBSTREAMS);
        if (substream + 1 < SUBSTREAMS) {
            fill_field(writer, fields[substream], bits_written(writer) - start);
        }
    }
}

DEFINE_TUNED(put_coded,
             (bit_writer * writer, const stream_code *code, const uint8_t *symbols, size_t size),
             (writer, code, symbols, size))

ALWAYS_INLINE void add_extra(bit_writer *writer, stream_id stream, uint32_t symbol, uint32_t number)
{
    const uint32_t width = extra_width(stream, symbol);
    bits_add(writer, extra_bits(stream, number, width), width);
}

ALWAYS_INLINE void put_extras_of(bit_writer *shared, stream_id stream, stream_content content)
{
    bit_writer writer = *shared;
    size_t i = 0;
    for (; i + 2 <= content.size; i += 2) {
        add_extra(&writer, stream, content.symbols[i], content.numbers[i]);
        add_extra(&writer, stream, content.symbols[i + 1], content.numbers[i + 1]);
        bits_flush(&writer);
    }
    if (i < content.size) {
        add_extra(&writer, stream, content.symbols[i], content.numbers[i]);
        bits_flush(&writer);
    }
    *shared = writer;
}

ALWAYS_INLINE void put_extras_body(code_path path, bit_writer *writer,
                                   const stream_content *content)
{
    (void)path;
    if (content->id == STREAM_OFFSETS) {
        put_extras_of(writer, STREAM_OFFSETS, *content);
    } else {
        put_extras_of(writer, STREAM_LENGTHS, *content);
    }
}

DEFINE_TUNED(put_extras, (bit_writer * writer, const stream_content *content), (writer, content))

uint64_t lz77_write_stream(bit_writer *writer, const stream_content *content, stream_code *code)
{
    if (content->size == 0) {
        return 0;
    }
    const size_t alphabet = stream_alphabet(content->id);
    trial_code trial;
    const stream_mode mode = choose_mode(content, code, &trial);
    bits_put(writer, mode, MODE_BITS);
    if (mode == MODE_NEW_CODE) {
        memcpy(code->lengths, trial.lengths, alphabet);
        prefix_codes(trial.lengths, alphabet, code->codes);
        put_raw(writer, trial.table, (size_t)(trial.table_bits / 8));
        bits_put(writer, trial.table[trial.table_bits / 8], (uint32_t)(trial.table_bits % 8));
    }
    uint64_t start = bits_written(writer);
    if (mode == MODE_RAW || mode == MODE_ONE_SYMBOL) {
        put_raw(writer, content->symbols, mode == MODE_RAW ? content->size : 1);
    } else {
        put_coded(writer, code, content->symbols, content->size);
        start += content->size < SUBSTREAMS_FROM
                     ? 0
                     : (SUBSTREAMS - 1) * substream_field_bits(content->size);
    }
    if (content->id < NUMBER_STREAMS) {
        put_extras(writer, content);
    }
    return bits_written(writer) - start;
}
