/* `bwt`: the last column's move-to-front ranks, with runs of zeros as digits, in Huffman codes. */
#include "codec/bwt/move_to_front.h"
#include "codec/bwt/rank_format.h"
#include "codec/entropy/length_table.h"
#include "codec/entropy/prefix_code.h"

/* The column, two bytes a symbol and the selectors fit where the suffixes were sorted. */
size_t bwt_encode_memory(size_t size, uint32_t level)
{
    (void)level;
    return bwt_forward_memory(size);
}

/* The digits of a run are the bits of its length + 1 below the top one, lowest first. */
ALWAYS_INLINE uint16_t *put_run(uint16_t *symbols, size_t length)
{
    const uint32_t value = (uint32_t)length + 1;
    const uint32_t digits = floor_log2(value);
    uint32_t i = 0;
    do { /* four at a time, needed or not, since a branch on each is unpredictable */
        for (const uint32_t end = i + 4; i < end; i++) {
            symbols[i] = value >> i & 1;
        }
    } while (UNLIKELY(i < digits));
    return symbols + digits;
}

/* A bit for each of 64 bytes that is not zero. */
ALWAYS_INLINE uint64_t nonzero_bytes(const uint8_t *bytes)
{
    const uint64_t low_bits = 0x7F7F7F7F7F7F7F7F;
    uint64_t found = 0;
    for (size_t i = 0; i < 64; i += 8) {
        const uint64_t word = load64(bytes + i);
        const uint64_t tops = (((word & low_bits) + low_bits) | word) & ~low_bits;
        found |= (tops * 0x0002040810204081 >> 56) << i;
    }
    return found;
}

/* The ranks are followed by zeros, up to a multiple of 64. */
static size_t ranks_to_symbols(const uint8_t *ranks, size_t size, uint16_t *symbols)
{
    uint16_t *next = symbols;
    size_t run_start = 0;
    for (size_t base = 0; base < size; base += 64) {
        for (uint64_t found = nonzero_bytes(ranks + base); found; found &= found - 1) {
            const size_t at = base + (size_t)__builtin_ctzll(found);
            next = put_run(next, at - run_start);
            *next++ = (uint16_t)(ranks[at] + 1);
            run_start = at + 1;
        }
    }
    return (size_t)(put_run(next, size - run_start) - symbols);
}

static void write_tables(bit_writer *writer, const rank_tables *tables)
{
    bits_put(writer, tables->count - 1, RANK_TABLE_COUNT_BITS);
    for (size_t table = 0; table < tables->count; table++) {
        length_table_write(writer, tables->lengths[table], tables->alphabet);
        for (size_t next = 0; tables->count > 1 && next < tables->count; next++) {
            bits_put(writer, tables->selector_lengths[table][next], RANK_SELECTOR_LENGTH_BITS);
        }
    }
}

static void write_groups(bit_writer *shared, const rank_tables *tables, const uint16_t *symbols,
                         size_t symbol_count, const uint8_t *selectors)
{
    uint32_t codes[RANK_TABLES_MAX][RANK_ALPHABET_MAX];
    uint32_t selector_codes[RANK_TABLES_MAX][RANK_TABLES_MAX];
    for (size_t table = 0; table < tables->count; table++) {
        prefix_codes(tables->lengths[table], tables->alphabet, codes[table]);
        prefix_codes(tables->selector_lengths[table], tables->count, selector_codes[table]);
    }
    bit_writer writer = *shared;
    for (size_t at = 0, before = 0; at < symbol_count;) {
        const size_t table = *selectors++;
        if (tables->count > 1) {
            bits_put(&writer, selector_codes[before][table],
                     tables->selector_lengths[before][table]);
        }
        before = table;
        for (const size_t end = min_size(at + RANK_GROUP, symbol_count); at < end; at++) {
            bits_add(&writer, codes[table][symbols[at]], tables->lengths[table][symbols[at]]);
            if (at % RANK_CODES_PER_ROUND == RANK_CODES_PER_ROUND - 1) {
                bits_flush(&writer);
            }
        }
    }
    *shared = writer;
}

bool bwt_encode(const encode_job *job, encode_result *result)
{
    *result = (encode_result){0};
    if (job->size == 0) {
        return true;
    }
    uint8_t *column = job->memory;
    bwt_starts starts;
    bwt_forward(job->input, job->size, column, &starts);
    const byte_set used = byte_set_of(column, job->size);
    rank_tables tables = {.alphabet = used.count + 1};
    mtf_encode(&used, column, job->size);

    const size_t padded = round_up(job->size, 64);
    memset(column + job->size, 0, padded - job->size);
    uint16_t *symbols = (uint16_t *)job->memory + padded / 2;
    const size_t symbol_count = ranks_to_symbols(column, job->size, symbols);
    uint8_t *selectors = column;
    rank_tables_choose(&tables, symbols, symbol_count, selectors);

    bit_writer writer = bit_writer_start(job->output, job->capacity);
    bwt_starts_write(&writer, &starts, job->size);
    byte_set_write(&writer, &used);
    bits_put(&writer, symbol_count, bwt_number_bits(job->size));
    write_tables(&writer, &tables);
    const uint64_t header_bits = bits_written(&writer);
    write_groups(&writer, &tables, symbols, symbol_count, selectors);
    result->payload_bits = bits_written(&writer) - header_bits;
    return bit_writer_finish(&writer, &result->size);
}
