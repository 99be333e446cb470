#include "codec/inflate/tables.h"

#include "codec/entropy/prefix_code.h"

/* The precode's symbols that stand for several code lengths. */
enum {
    REPEAT_PREVIOUS = 16,
    REPEAT_FEW_ZEROS = 17
};

/* Gives a symbol's table entry, without the length of its code. */
typedef uint32_t (*meaning_fn)(uint32_t symbol);

static uint32_t litlen_meaning(uint32_t symbol)
{
    if (symbol <= DEFLATE_END_OF_BLOCK) {
        return symbol == DEFLATE_END_OF_BLOCK ? INFLATE_END : INFLATE_LITERAL | symbol << 16;
    }
    const uint32_t code = symbol - DEFLATE_FIRST_LENGTH_SYMBOL;
    return code < DEFLATE_LENGTH_CODES
               ? (uint32_t)deflate_length_base[code] << 16 | deflate_length_extra_bits[code]
               : INFLATE_INVALID;
}

static uint32_t distance_meaning(uint32_t code)
{
    return code < DEFLATE_DISTANCE_CODES
               ? (uint32_t)deflate_distance_base[code] << 16 | deflate_distance_extra_bits[code]
               : INFLATE_INVALID;
}

static uint32_t litlen64_meaning(uint32_t symbol)
{
    return symbol == DEFLATE_FIRST_LENGTH_SYMBOL + DEFLATE_LENGTH_CODES - 1
               ? DEFLATE_MATCH_MIN << 16 | DEFLATE64_LAST_LENGTH_BITS
               : litlen_meaning(symbol);
}

static uint32_t distance64_meaning(uint32_t code)
{
    if (code < DEFLATE_DISTANCE_CODES) {
        return distance_meaning(code);
    }
    const uint32_t step = (code - DEFLATE_DISTANCE_CODES) << DEFLATE64_FAR_DISTANCE_BITS;
    return (DEFLATE_WINDOW_SIZE + 1 + step) << 16 | DEFLATE64_FAR_DISTANCE_BITS;
}

/* Stores an entry at every index whose low `length` bits are the code. */
static void spread(uint32_t *table, uint32_t table_bits, uint32_t code, uint32_t length,
                   uint32_t entry)
{
    for (uint32_t index = code; index < 1U << table_bits; index += 1U << length) {
        table[index] = entry;
    }
}

/* The lengths are valid. All subtables have the size that the longest code needs. */
static void build(uint32_t *table, uint32_t main_bits, const uint8_t *lengths, uint32_t alphabet,
                  meaning_fn meaning)
{
    uint32_t codes[DEFLATE_LITLEN_SYMBOLS];
    uint32_t longest = main_bits;
    prefix_codes(lengths, alphabet, codes);
    for (uint32_t symbol = 0; symbol < alphabet; symbol++) {
        longest = max32(longest, lengths[symbol]);
    }
    const uint32_t sub_bits = longest - main_bits;
    uint32_t used = 1U << main_bits;
    spread(table, main_bits, 0, 0, INFLATE_INVALID);
    for (uint32_t symbol = 0; symbol < alphabet; symbol++) {
        const uint32_t length = lengths[symbol];
        const uint32_t entry = meaning(symbol) + (length << 8 | length);
        if (length > main_bits) {
            uint32_t *link = &table[codes[symbol] & ((1U << main_bits) - 1)];
            if (!(*link & INFLATE_SUBTABLE)) {
                *link = used << 16 | INFLATE_SUBTABLE | sub_bits << 8;
                used += 1U << sub_bits;
            }
            spread(table + (*link >> 16), sub_bits, codes[symbol] >> main_bits, length - main_bits,
                   entry);
        } else if (length > 0) {
            spread(table, main_bits, codes[symbol], length, entry);
        }
    }
}

/* The distance code's lengths follow those of the literal/length code. */
static void build_both(inflate_tables *tables, const uint8_t *lengths, uint32_t litlen_count,
                       uint32_t distance_count, bool is_deflate64)
{
    build(tables->litlen, INFLATE_LITLEN_BITS, lengths, litlen_count,
          is_deflate64 ? litlen64_meaning : litlen_meaning);
    build(tables->distance, INFLATE_DISTANCE_BITS, lengths + litlen_count, distance_count,
          is_deflate64 ? distance64_meaning : distance_meaning);
    tables->are_fixed = false;
}

static void build_fixed(inflate_tables *tables, bool is_deflate64)
{
    uint8_t lengths[DEFLATE_LITLEN_SYMBOLS + DEFLATE_DISTANCE_SYMBOLS];
    for (uint32_t symbol = 0; symbol < DEFLATE_LITLEN_SYMBOLS; symbol++) {
        lengths[symbol] = deflate_fixed_litlen_bits(symbol);
    }
    memset(lengths + DEFLATE_LITLEN_SYMBOLS, DEFLATE_FIXED_DISTANCE_BITS, DEFLATE_DISTANCE_SYMBOLS);
    build_both(tables, lengths, DEFLATE_LITLEN_SYMBOLS, DEFLATE_DISTANCE_SYMBOLS, is_deflate64);
}

void inflate_tables_use_fixed(inflate_tables *tables)
{
    if (!tables->are_fixed) {
        build_fixed(tables, false);
        tables->are_fixed = true;
    }
}

void inflate64_tables_use_fixed(inflate_tables *tables)
{
    build_fixed(tables, true);
}

static bool read_precode(bit_reader *bits, uint16_t *table)
{
    uint8_t lengths[DEFLATE_PRECODE_SYMBOLS] = {0};
    const uint32_t count = 4 + bits_get(bits, 4);
    uint32_t used = 0;
    for (uint32_t i = 0; i < count; i++) {
        lengths[deflate_precode_order[i]] = (uint8_t)bits_get(bits, 3);
        used += lengths[deflate_precode_order[i]] != 0;
    }
    if (used < 2 ||
        !prefix_lengths_valid(lengths, DEFLATE_PRECODE_SYMBOLS, DEFLATE_PRECODE_BITS_MAX)) {
        return false;
    }
    prefix_table_fill(lengths, DEFLATE_PRECODE_SYMBOLS, DEFLATE_PRECODE_BITS_MAX, table);
    return true;
}

static bool read_lengths(bit_reader *bits, const uint16_t *precode, uint8_t *lengths,
                         uint32_t count)
{
    for (uint32_t done = 0; done < count;) {
        bits_refill(bits);
        const uint32_t entry = precode[bits_peek(bits, DEFLATE_PRECODE_BITS_MAX)];
        const uint32_t symbol = entry >> 4;
        bits_skip(bits, entry & 15);
        if (symbol < REPEAT_PREVIOUS) {
            lengths[done++] = (uint8_t)symbol;
            continue;
        }
        const uint32_t repeats = symbol == REPEAT_PREVIOUS    ? 3 + bits_take(bits, 2)
                                 : symbol == REPEAT_FEW_ZEROS ? 3 + bits_take(bits, 3)
                                                              : 11 + bits_take(bits, 7);
        if (repeats > count - done || (symbol == REPEAT_PREVIOUS && done == 0)) {
            return false;
        }
        memset(lengths + done, symbol == REPEAT_PREVIOUS ? lengths[done - 1] : 0, repeats);
        done += repeats;
    }
    return true;
}

static bool read_codes(inflate_tables *tables, bit_reader *bits, bool is_deflate64)
{
    uint16_t precode[1 << DEFLATE_PRECODE_BITS_MAX];
    uint8_t lengths[DEFLATE_LITLEN_SYMBOLS + DEFLATE_DISTANCE_SYMBOLS] = {0};
    const uint32_t litlen_count = DEFLATE_FIRST_LENGTH_SYMBOL + bits_get(bits, 5);
    const uint32_t distance_count = 1 + bits_get(bits, 5);
    if (!read_precode(bits, precode) ||
        !read_lengths(bits, precode, lengths, litlen_count + distance_count) ||
        lengths[DEFLATE_END_OF_BLOCK] == 0 ||
        !prefix_lengths_valid(lengths, litlen_count, DEFLATE_CODE_BITS_MAX) ||
        !prefix_lengths_valid(lengths + litlen_count, distance_count, DEFLATE_CODE_BITS_MAX)) {
        return false;
    }
    build_both(tables, lengths, litlen_count, distance_count, is_deflate64);
    return true;
}

bool inflate_tables_read(inflate_tables *tables, bit_reader *bits)
{
    return read_codes(tables, bits, false);
}

bool inflate64_tables_read(inflate_tables *tables, bit_reader *bits)
{
    return read_codes(tables, bits, true);
}
