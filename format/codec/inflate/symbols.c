#include "codec/inflate/symbols.h"

#include "codec/lz77/copy_match.h"

ALWAYS_INLINE uint32_t look_up_litlen(const inflate_tables *tables, const bit_reader *bits)
{
    return tables->litlen[bits_peek(bits, INFLATE_LITLEN_BITS)];
}

ALWAYS_INLINE uint32_t follow_link(const uint32_t *table, uint32_t main_bits, uint32_t link,
                                   const bit_reader *bits)
{
    const uint32_t index = (uint32_t)(bits->window >> main_bits) & ((1U << (link >> 8 & 15)) - 1);
    return table[(link >> 16) + index];
}

ALWAYS_INLINE uint8_t take_literal(bit_reader *bits, uint32_t entry)
{
    bits_skip(bits, entry & 63);
    return (uint8_t)(entry >> 16);
}

/* Consumes a length's or distance's code with its extra bits, and gives the value. */
ALWAYS_INLINE size_t take_value(bit_reader *bits, uint32_t entry)
{
    const size_t extra = (size_t)(bits_peek(bits, entry & 63) >> (entry >> 8 & 63));
    bits_skip(bits, entry & 63);
    return (entry >> 16) + extra;
}

/*
 * At the top of each round the window holds at least 57 bits and `entry` is the main table's entry
 * for them. That is enough for three short literals, or for the longest match, of 48 bits. The next
 * entry is looked up before a match is copied, so that the two overlap in time. A match of
 * Deflate64 may have 60 bits, so there the window is filled again before the distance.
 */
ALWAYS_INLINE void decode_symbols(code_path path, bool is_deflate64, const inflate_tables *tables,
                                  symbols_job *job)
{
    bit_reader bits = job->bits;
    uint8_t *out = job->out;
    const uint8_t *const history = job->history;
    const uint8_t *const out_limit = job->out_limit;
    const size_t bit_limit = job->bit_limit;
    job->outcome = SYMBOLS_PAUSED;
    bits_refill_unchecked(&bits);
    uint32_t entry = look_up_litlen(tables, &bits);
    while (bits.position < bit_limit && out < out_limit) {
        if (entry & INFLATE_LITERAL) {
            *out++ = take_literal(&bits, entry);
            entry = look_up_litlen(tables, &bits);
            if (entry & INFLATE_LITERAL) {
                *out++ = take_literal(&bits, entry);
                entry = look_up_litlen(tables, &bits);
                if (entry & INFLATE_LITERAL) {
                    *out++ = take_literal(&bits, entry);
                    entry = look_up_litlen(tables, &bits);
                    bits_refill_unchecked(&bits);
                    continue;
                }
            }
            bits_refill_unchecked(&bits);
        }
        if (UNLIKELY(entry & (INFLATE_SUBTABLE | INFLATE_END | INFLATE_INVALID))) {
            if (entry & INFLATE_SUBTABLE) {
                entry = follow_link(tables->litlen, INFLATE_LITLEN_BITS, entry, &bits);
            }
            if (entry & (INFLATE_END | INFLATE_INVALID)) {
                bits_skip(&bits, entry & 63);
                job->outcome = entry & INFLATE_END ? SYMBOLS_BLOCK_ENDED : SYMBOLS_INVALID;
                break;
            }
            if (entry & INFLATE_LITERAL) {
                *out++ = take_literal(&bits, entry);
                bits_refill_unchecked(&bits);
                entry = look_up_litlen(tables, &bits);
                continue;
            }
        }
        const size_t length = take_value(&bits, entry);
        if (is_deflate64) {
            bits_refill_unchecked(&bits);
        }
        entry = tables->distance[bits_peek(&bits, INFLATE_DISTANCE_BITS)];
        if (UNLIKELY(entry & INFLATE_SUBTABLE)) {
            entry = follow_link(tables->distance, INFLATE_DISTANCE_BITS, entry, &bits);
        }
        const size_t distance = take_value(&bits, entry);
        if (UNLIKELY((entry & INFLATE_INVALID) || distance > (size_t)(out - history))) {
            job->outcome = SYMBOLS_INVALID;
            break;
        }
        bits_refill_unchecked(&bits);
        entry = look_up_litlen(tables, &bits);
        copy_match(path, out, distance, length);
        out += length;
    }
    job->bits = bits;
    job->out = out;
}

ALWAYS_INLINE void decode_body(code_path path, const inflate_tables *tables, symbols_job *job)
{
    decode_symbols(path, false, tables, job);
}

ALWAYS_INLINE void decode64_body(code_path path, const inflate_tables *tables, symbols_job *job)
{
    decode_symbols(path, true, tables, job);
}

DEFINE_TUNED(decode, (const inflate_tables *tables, symbols_job *job), (tables, job))
DEFINE_TUNED(decode64, (const inflate_tables *tables, symbols_job *job), (tables, job))

void inflate_symbols(const inflate_tables *tables, symbols_job *job)
{
    decode(tables, job);
}

void inflate64_symbols(const inflate_tables *tables, symbols_job *job)
{
    decode64(tables, job);
}
