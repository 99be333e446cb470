#include "codec/lz77/stream_decoder.h"

#include "codec/entropy/length_table.h"
#include "codec/entropy/prefix_code.h"

#define ROUND_BITS (SYMBOLS_PER_ROUND * CODE_BITS_MAX)
#define MARKER ((uint64_t)1 << 63)

static bool read_table(bit_reader *reader, size_t alphabet, stream_table *table)
{
    if (!length_table_read(reader, table->lengths, alphabet, CODE_BITS_MAX)) {
        return false;
    }
    size_t used = 0;
    for (size_t symbol = 0; symbol < alphabet; symbol++) {
        used += table->lengths[symbol] != 0;
    }
    prefix_table_fill(table->lengths, alphabet, CODE_BITS_MAX, table->entries);
    /* With the length alone in the low byte, an entry is its own shift count. */
    for (size_t i = 0; i < COUNT_OF(table->entries); i++) {
        table->entries[i] = (uint16_t)((table->entries[i] & 0xFF0) << 4 | (table->entries[i] & 15));
    }
    table->present = table->fresh = used >= 2;
    return table->present;
}

static void take_raw(bit_reader *shared, uint8_t *symbols, size_t size)
{
    bit_reader reader = *shared;
    for (size_t i = 0; i < size; i += 7) {
        bits_refill(&reader);
        store64(symbols + i, reader.window);
        reader.position += 56;
    }
    shared->position += 8 * size;
}

static bool within_alphabet(const uint8_t *symbols, size_t size, size_t alphabet)
{
    uint8_t highest = 0;
    for (size_t i = 0; alphabet < ALPHABET_MAX && i < size; i++) {
        highest = symbols[i] > highest ? symbols[i] : highest;
    }
    return highest < alphabet;
}

/* Fills every `stride`th symbol. */
ALWAYS_INLINE void take_substream(bit_reader *shared, const uint16_t *entries, uint8_t *symbols,
                                  size_t from, size_t size, size_t stride)
{
    bit_reader reader = *shared;
    for (size_t i = from; i < size;) {
        bits_refill(&reader);
        for (size_t step = 0; step < SYMBOLS_PER_ROUND && i < size; step++, i += stride) {
            const uint32_t entry = entries[bits_peek(&reader, CODE_BITS_MAX)];
            symbols[i] = (uint8_t)(entry >> 8);
            bits_skip(&reader, entry & 63);
        }
    }
    *shared = reader;
}

/*
 * A marker bit is set above each window. It moves down as bits are taken, so its position tells how
 * many were, and the loop needs no count.
 */
ALWAYS_INLINE void take_round(const uint8_t *data, size_t *positions, const uint16_t *entries,
                              uint8_t *symbols)
{
    uint64_t windows[SUBSTREAMS];
#pragma GCC unroll 6
    for (size_t substream = 0; substream < SUBSTREAMS; substream++) {
        windows[substream] =
            load64(data + positions[substream] / 8) >> positions[substream] % 8 | MARKER;
    }
#pragma GCC unroll 30
    for (size_t i = 0; i < SYMBOLS_PER_ROUND * SUBSTREAMS; i++) {
        const uint32_t entry = entries[windows[i % SUBSTREAMS] & ((1U << CODE_BITS_MAX) - 1)];
        windows[i % SUBSTREAMS] >>= entry & 63;
        /*
         * Both bytes of the entry are stored, which saves a shift. The next symbol overwrites the
         * length.
         */
        store16(symbols + i, __builtin_bswap16((uint16_t)entry));
    }
#pragma GCC unroll 6
    for (size_t substream = 0; substream < SUBSTREAMS; substream++) {
        positions[substream] += (size_t)__builtin_clzll(windows[substream]);
    }
}

/* The rounds in which no substream can leave the payload, whatever it holds. */
static size_t safe_rounds(const bit_reader *reader, const size_t *positions)
{
    size_t furthest = 0;
    for (size_t substream = 0; substream < SUBSTREAMS; substream++) {
        furthest = max_size(furthest, positions[substream]);
    }
    return furthest > 8 * reader->size ? 0 : (8 * reader->size - furthest) / ROUND_BITS;
}

/* Moves each of `positions` from its substream's start to its end. */
ALWAYS_INLINE void take_substreams_body(code_path path, const bit_reader *reader, size_t *positions,
                                        const uint16_t *entries, uint8_t *symbols, size_t size)
{
    (void)path;
    const size_t per_round = SYMBOLS_PER_ROUND * SUBSTREAMS;
    const uint8_t *data = reader->data;
    size_t at[SUBSTREAMS];
    size_t done = 0;
    size_t rounds;
    memcpy(at, positions, sizeof at);
    while ((rounds = min_size((size - done) / per_round, safe_rounds(reader, at))) > 0) {
        for (; rounds > 0; rounds--, done += per_round) {
            take_round(data, at, entries, symbols + done);
        }
    }
    for (size_t substream = 0; substream < SUBSTREAMS; substream++) {
        bit_reader tail = {.data = data, .size = reader->size, .position = at[substream]};
        take_substream(&tail, entries, symbols, done + substream, size, SUBSTREAMS);
        positions[substream] = tail.position;
    }
}

DEFINE_TUNED(take_substreams,
             (const bit_reader *reader, size_t *positions, const uint16_t *entries,
              uint8_t *symbols, size_t size),
             (reader, positions, entries, symbols, size))

static bool take_coded(bit_reader *reader, const uint16_t *entries, uint8_t *symbols, size_t size)
{
    if (size < SUBSTREAMS_FROM) {
        take_substream(reader, entries, symbols, 0, size, 1);
        return true;
    }
    size_t starts[SUBSTREAMS] = {reader->position + (SUBSTREAMS - 1) * substream_field_bits(size)};
    for (size_t substream = 1; substream < SUBSTREAMS; substream++) {
        starts[substream] = starts[substream - 1] + bits_get(reader, substream_field_bits(size));
    }
    size_t ends[SUBSTREAMS];
    memcpy(ends, starts, sizeof ends);
    take_substreams(reader, ends, entries, symbols, size);
    reader->position = ends[SUBSTREAMS - 1];
    return memcmp(ends, starts + 1, (SUBSTREAMS - 1) * sizeof *ends) == 0;
}

bool lz77_read_symbols(bit_reader *reader, stream_id stream, stream_table *table, uint8_t *symbols,
                       size_t size)
{
    if (size == 0) {
        return true;
    }
    const size_t alphabet = stream_alphabet(stream);
    switch ((stream_mode)bits_get(reader, MODE_BITS)) {
    case MODE_RAW:
        take_raw(reader, symbols, size);
        return !bits_overran(reader) && within_alphabet(symbols, size, alphabet);
    case MODE_ONE_SYMBOL:
        memset(symbols, (int)bits_get(reader, 8), size);
        return !bits_overran(reader) && symbols[0] < alphabet;
    case MODE_NEW_CODE:
        if (!read_table(reader, alphabet, table)) {
            return false;
        }
        break;
    case MODE_SAME_CODE:
        break;
    }
    return table->present && take_coded(reader, table->entries, symbols, size) &&
           !bits_overran(reader);
}

ALWAYS_INLINE uint32_t take_number(bit_reader *reader, stream_id stream, uint32_t symbol)
{
    return number_join(stream, symbol, bits_take(reader, extra_width(stream, symbol)));
}

ALWAYS_INLINE void take_numbers_of(bit_reader *shared, stream_id stream, const uint8_t *symbols,
                                   size_t size, uint32_t *numbers)
{
    bit_reader reader = *shared;
    size_t i = 0;
    for (; i + 2 <= size; i += 2) {
        bits_refill(&reader);
        numbers[i] = take_number(&reader, stream, symbols[i]);
        numbers[i + 1] = take_number(&reader, stream, symbols[i + 1]);
    }
    if (i < size) {
        bits_refill(&reader);
        numbers[i] = take_number(&reader, stream, symbols[i]);
    }
    *shared = reader;
}

ALWAYS_INLINE void take_numbers_body(code_path path, bit_reader *reader, stream_id stream,
                                     const uint8_t *symbols, size_t size, uint32_t *numbers)
{
    (void)path;
    if (stream == STREAM_OFFSETS) {
        take_numbers_of(reader, STREAM_OFFSETS, symbols, size, numbers);
    } else {
        take_numbers_of(reader, STREAM_LENGTHS, symbols, size, numbers);
    }
}

DEFINE_TUNED(take_numbers,
             (bit_reader * reader, stream_id stream, const uint8_t *symbols, size_t size,
              uint32_t *numbers),
             (reader, stream, symbols, size, numbers))

void lz77_read_numbers(bit_reader *reader, stream_id stream, const uint8_t *symbols, size_t size,
                       uint32_t *numbers)
{
    take_numbers(reader, stream, symbols, size, numbers);
}
