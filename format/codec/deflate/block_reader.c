#include "codec/deflate/block_reader.h"

/* A token takes at most 15 + 5 + 15 + 13 bits. */
#define TOKEN_BITS_MAX 48

/* What lies past the input's end must not decide between an invalid block and a truncated one. */
static read_outcome failure_before(const bit_reader *bits, size_t last_bit)
{
    return last_bit > 8 * bits->size ? READ_TRUNCATED : READ_INVALID;
}

static read_outcome read_stored(block_reader *reader, block_summary *block)
{
    bit_reader *bits = &reader->bits;
    block->padding = bits_get(bits, (uint32_t)(0 - bits->position) & 7);
    block->count = bits_get(bits, 16);
    if ((block->count ^ bits_get(bits, 16)) != 0xFFFF) {
        return failure_before(bits, bits->position);
    }
    const size_t start = bits->position / 8;
    if (start + block->count > bits->size) {
        return READ_TRUNCATED;
    }
    if (block->count > reader->capacity - reader->size) {
        return READ_NO_ROOM;
    }
    if (reader->plain) {
        memcpy(reader->plain + reader->size, bits->data + start, block->count);
    }
    reader->size += block->count;
    bits->position += 8 * (size_t)block->count;
    return READ_COMPLETE;
}

ALWAYS_INLINE uint32_t code_length_of(uint32_t entry)
{
    return entry >> 8 & 15;
}

ALWAYS_INLINE uint32_t look_up(const uint32_t *table, uint32_t main_bits, const bit_reader *bits)
{
    const uint32_t entry = table[bits_peek(bits, main_bits)];
    if (LIKELY(!(entry & INFLATE_SUBTABLE))) {
        return entry;
    }
    return table[(entry >> 16) + (bits_peek(bits, main_bits + code_length_of(entry)) >> main_bits)];
}

/* Consumes an entry's code and extra bits, and gives the literal, length or distance. */
ALWAYS_INLINE uint32_t take_value(uint32_t entry, bit_reader *bits)
{
    const uint64_t taken = bits_peek(bits, entry & 0xFF);
    bits_skip(bits, entry & 0xFF);
    return (entry >> 16) + (uint32_t)(taken >> code_length_of(entry));
}

/* May write up to seven bytes past the match. */
ALWAYS_INLINE void copy_match(uint8_t *to, uint32_t length, uint32_t distance)
{
    const uint8_t *from = to - distance;
    if (distance >= 8) {
        for (uint32_t i = 0; i < length; i += 8) {
            memcpy(to + i, from + i, 8);
        }
    } else if (distance == 1) {
        memset(to, *from, length);
    } else {
        for (uint32_t i = 0; i < length; i++) {
            to[i] = from[i];
        }
    }
}

static read_outcome read_tokens(block_reader *reader, block_summary *block)
{
    const inflate_tables *tables = reader->tables;
    bit_reader bits = reader->bits;
    size_t size = reader->size;
    /* Each round reads one token from one refill, and starts with `size` within the capacity. */
    for (uint32_t count = 0;; count++) {
        const size_t last_bit = bits.position + TOKEN_BITS_MAX;
        bits_refill(&bits);
        const uint32_t entry = look_up(tables->litlen, INFLATE_LITLEN_BITS, &bits);
        const uint32_t value = take_value(entry, &bits);
        deflate_token token = TOKEN_LITERAL;
        uint32_t flags = entry;
        if (!(entry & (INFLATE_LITERAL | INFLATE_END | INFLATE_INVALID))) {
            flags = look_up(tables->distance, INFLATE_DISTANCE_BITS, &bits);
            const bool is_long_form = value == DEFLATE_MATCH_MAX && entry >> 16 != value;
            token.length = (uint16_t)(value | (is_long_form ? TOKEN_LONG_FORM : 0));
            token.distance = (uint16_t)take_value(flags, &bits);
        }
        if (UNLIKELY(flags & INFLATE_INVALID || token.distance > size || bits_overran(&bits))) {
            return failure_before(&bits, last_bit);
        }
        if (UNLIKELY(entry & INFLATE_END)) {
            reader->bits = bits;
            reader->size = size;
            block->count = count;
            return READ_COMPLETE;
        }
        if (UNLIKELY(token_length(token) > reader->capacity - size)) {
            return READ_NO_ROOM;
        }
        if (reader->tokens) {
            reader->tokens[count] = token;
        }
        if (reader->plain && token.distance == 0) {
            reader->plain[size] = (uint8_t)value;
        } else if (reader->plain) {
            copy_match(reader->plain + size, value, token.distance);
        }
        size += token_length(token);
    }
}

static read_outcome read_any(block_reader *reader, block_summary *block)
{
    bit_reader *bits = &reader->bits;
    const uint32_t kind = bits_get(bits, 3);
    *block = (block_summary){.is_final = kind & 1, .header_bit = bits->position};
    if (bits_overran(bits) || kind >> 1 > DEFLATE_BLOCK_DYNAMIC) {
        return failure_before(bits, bits->position);
    }
    block->type = (deflate_block_type)(kind >> 1);
    if (block->type == DEFLATE_BLOCK_STORED) {
        return read_stored(reader, block);
    }
    if (block->type == DEFLATE_BLOCK_FIXED) {
        inflate_tables_use_fixed(reader->tables);
    } else if (!inflate_tables_read(reader->tables, bits) || bits_overran(bits)) {
        return failure_before(bits, block->header_bit + 8 * INFLATE_HEADER_SIZE_MAX);
    }
    return read_tokens(reader, block);
}

read_outcome block_read(block_reader *reader, block_summary *block)
{
    block_reader advanced = *reader;
    const read_outcome outcome = read_any(&advanced, block);
    if (outcome == READ_COMPLETE) {
        *reader = advanced;
    }
    return outcome;
}
