#include "codec/deflate/block_header.h"

#include "codec/entropy/prefix_code.h"

void block_header_read(bit_reader bits, block_header *header)
{
    *header = (block_header){0};
    header->litlen_count = DEFLATE_FIRST_LENGTH_SYMBOL + bits_get(&bits, 5);
    header->distance_count = 1 + bits_get(&bits, 5);
    header->precode_count = HEADER_PRECODE_COUNT_MIN + bits_get(&bits, 4);
    for (uint32_t i = 0; i < header->precode_count; i++) {
        header->precode[deflate_precode_order[i]] = (uint8_t)bits_get(&bits, 3);
    }
    uint16_t table[1 << DEFLATE_PRECODE_BITS_MAX];
    prefix_table_fill(header->precode, DEFLATE_PRECODE_SYMBOLS, DEFLATE_PRECODE_BITS_MAX, table);

    uint8_t sent[HEADER_LENGTHS_MAX] = {0};
    uint8_t length = 0;
    for (uint32_t i = 0; i < header_sent_count(header); i += header->runs[i].size) {
        bits_refill(&bits);
        const uint32_t entry = table[bits_peek(&bits, DEFLATE_PRECODE_BITS_MAX)];
        const uint32_t symbol = entry >> 4;
        const uint32_t kind = max32(symbol, DEFLATE_CODE_BITS_MAX) - DEFLATE_CODE_BITS_MAX;
        bits_skip(&bits, entry & 15);
        const uint32_t size = run_size_min[kind] + bits_take(&bits, run_extra_bits[kind]);
        if (kind != RUN_PREVIOUS) {
            length = kind == RUN_SINGLE ? (uint8_t)symbol : 0;
        }
        memset(sent + i, length, size);
        header->runs[i] = (length_run){(uint8_t)kind, (uint8_t)size};
    }
    memcpy(header->litlen, sent, header->litlen_count);
    memcpy(header->distance, sent + header->litlen_count, header->distance_count);
}

bool block_header_write(const block_header *header, bit_writer *bits)
{
    if (!prefix_lengths_valid(header->litlen, DEFLATE_LITLEN_SYMBOLS, DEFLATE_CODE_BITS_MAX) ||
        !prefix_lengths_valid(header->distance, DEFLATE_DISTANCE_SYMBOLS, DEFLATE_CODE_BITS_MAX) ||
        !prefix_lengths_valid(header->precode, DEFLATE_PRECODE_SYMBOLS, DEFLATE_PRECODE_BITS_MAX)) {
        return false;
    }
    bits_put(bits, header->litlen_count - DEFLATE_FIRST_LENGTH_SYMBOL, 5);
    bits_put(bits, header->distance_count - 1, 5);
    bits_put(bits, header->precode_count - HEADER_PRECODE_COUNT_MIN, 4);
    for (uint32_t i = 0; i < header->precode_count; i++) {
        bits_put(bits, header->precode[deflate_precode_order[i]], 3);
    }
    uint32_t codes[DEFLATE_PRECODE_SYMBOLS];
    prefix_codes(header->precode, DEFLATE_PRECODE_SYMBOLS, codes);
    for (uint32_t i = 0; i < header_sent_count(header); i += header->runs[i].size) {
        const length_run run = header->runs[i];
        const uint32_t symbol = header_run_symbol(header, i);
        if (header->precode[symbol] == 0) {
            return false;
        }
        bits_put(bits, codes[symbol], header->precode[symbol]);
        bits_put(bits, (uint32_t)(run.size - run_size_min[run.kind]), run_extra_bits[run.kind]);
    }
    return true;
}

void block_header_set_fixed(block_header *header)
{
    for (uint32_t symbol = 0; symbol < DEFLATE_LITLEN_SYMBOLS; symbol++) {
        header->litlen[symbol] = deflate_fixed_litlen_bits(symbol);
    }
    memset(header->distance, DEFLATE_FIXED_DISTANCE_BITS, sizeof header->distance);
}
