#include "codec/classic/counted_code.h"

#include "codec/entropy/prefix_code.h"

/*
 * A count is stored as an Elias gamma code of its high bits, and then its low `shift` bits as they
 * are. The encoder picks one shift for the block, and stores it in this many bits.
 */
#define SHIFT_FIELD 4
#define SHIFT_LIMIT (1U << SHIFT_FIELD)

#define BYTES_AN_ELEMENT \
    (sizeof(coffer_symbol) + 2 * sizeof(uint32_t) + sizeof(uint16_t) + sizeof(uint8_t))

/* How many different symbols a block can have, rounded up so that every array stays aligned. */
static size_t element_count(const counted_method *method, size_t size)
{
    return round_up(min_size(counted_alphabet(method), counted_symbols(method, size)), 64);
}

size_t counted_code_memory(const counted_method *method, size_t size)
{
    return element_count(method, size) * BYTES_AN_ELEMENT;
}

counted_code counted_code_start(const counted_method *method, size_t size, void *memory)
{
    const size_t elements = element_count(method, size);
    counted_code code = {.counts = memory};
    code.codes = code.counts + elements;
    code.symbols = (uint16_t *)(code.codes + elements);
    code.lengths = (uint8_t *)(code.symbols + elements);
    code.scratch = code.lengths + elements;
    code.rest = (coffer_symbol *)code.scratch + elements;
    return code;
}

void counted_code_derive(const counted_method *method, counted_code *code, explainer *out)
{
    if (code->used > 1) {
        method->find_lengths(code, out);
    } else {
        code->lengths[0] = 0;
    }
    prefix_codes(code->lengths, code->used, code->codes);
    for (size_t i = 0; i < code->used; i++) {
        code->longest = max32(code->longest, code->lengths[i]);
        code->total_bits += (uint64_t)code->counts[i] * code->lengths[i];
    }
}

coffer_table counted_code_table(const counted_method *method, const counted_code *code)
{
    coffer_symbol *symbols = code->scratch;
    for (size_t i = 0; i < code->used; i++) {
        const uint32_t length = code->lengths[i];
        symbols[i] = (coffer_symbol){.symbol = code->symbols[i],
                                     .bits = length,
                                     .code = length ? reverse_bits(code->codes[i], length) : 0,
                                     .count = code->counts[i]};
    }
    return (coffer_table){.name = method->symbol_bytes == 1 ? "bytes" : "pairs",
                          .has_counts = true,
                          .symbol_bytes = method->symbol_bytes,
                          .symbols = symbols,
                          .symbol_count = code->used};
}

static uint32_t high_part(uint32_t count, uint32_t shift)
{
    return ((count - 1) >> shift) + 1;
}

/* The cost falls and then rises with the shift, so the search stops at the first rise. */
static uint32_t cheapest_shift(const counted_code *code)
{
    size_t least = SIZE_MAX;
    for (uint32_t shift = 0; shift < SHIFT_LIMIT; shift++) {
        size_t cost = shift * code->used;
        for (size_t i = 0; i < code->used; i++) {
            cost += 2 * floor_log2(high_part(code->counts[i], shift));
        }
        if (cost > least) {
            return shift - 1;
        }
        least = cost;
    }
    return SHIFT_LIMIT - 1;
}

void counted_code_write(const counted_code *code, bit_writer *writer)
{
    const uint32_t shift = cheapest_shift(code);
    uint32_t next_symbol = 0;
    bits_put(writer, shift, SHIFT_FIELD);
    for (size_t i = 0; i < code->used; i++) {
        bits_put_gamma(writer, code->symbols[i] - next_symbol + 1);
        bits_put_gamma(writer, high_part(code->counts[i], shift));
        bits_put(writer, (code->counts[i] - 1) & ((1U << shift) - 1), shift);
        next_symbol = code->symbols[i] + 1U;
    }
}

bool counted_code_read(const counted_method *method, size_t size, bit_reader *reader,
                       counted_code *code)
{
    const uint32_t shift = bits_get(reader, SHIFT_FIELD);
    size_t next_symbol = 0;
    for (uint64_t left = counted_symbols(method, size); left > 0; code->used++) {
        const uint32_t step = bits_get_gamma(reader);
        const uint64_t high = bits_get_gamma(reader);
        const uint64_t count = ((high - 1) << shift | bits_get(reader, shift)) + 1;
        next_symbol += step;
        if (step == 0 || high == 0 || count > left || next_symbol > counted_alphabet(method) ||
            bits_overran(reader)) {
            return false;
        }
        code->symbols[code->used] = (uint16_t)(next_symbol - 1);
        code->counts[code->used] = (uint32_t)count;
        left -= count;
    }
    return true;
}
