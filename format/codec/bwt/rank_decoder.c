#include <stdio.h>

#include "codec/bwt/move_to_front.h"
#include "codec/bwt/rank_format.h"
#include "codec/entropy/length_table.h"
#include "codec/entropy/prefix_code.h"

typedef struct {
    bwt_starts starts;
    byte_set used;
    size_t symbol_count;
    rank_tables tables;
} header;

typedef struct {
    uint16_t symbols[RANK_TABLES_MAX][1 << RANK_CODE_BITS_MAX];
    uint16_t selectors[RANK_TABLES_MAX][1 << RANK_SELECTOR_BITS_MAX];
} lookups;

/* The position of the next rank. The output starts as zeros, so a run of them only moves it on. */
typedef struct {
    uint8_t *ranks;
    uint64_t at;
    uint64_t weight; /* of the next digit */
} rank_output;

/* The decoding tables are no longer needed when the inverse starts, so the two share memory. */
size_t bwt_decode_memory(size_t size)
{
    return max_size(sizeof(lookups), bwt_inverse_memory(size));
}

static bool read_tables(bit_reader *reader, rank_tables *tables)
{
    tables->count = bits_get(reader, RANK_TABLE_COUNT_BITS) + 1;
    for (size_t table = 0; table < tables->count; table++) {
        uint8_t *selector_lengths = tables->selector_lengths[table];
        if (!length_table_read(reader, tables->lengths[table], tables->alphabet,
                               RANK_CODE_BITS_MAX)) {
            return false;
        }
        for (size_t next = 0; next < tables->count; next++) {
            selector_lengths[next] =
                tables->count > 1 ? (uint8_t)bits_get(reader, RANK_SELECTOR_LENGTH_BITS) : 0;
        }
        if (!prefix_lengths_valid(selector_lengths, tables->count, RANK_SELECTOR_BITS_MAX)) {
            return false;
        }
    }
    return !bits_overran(reader);
}

static bool read_header(bit_reader *reader, header *head, size_t size)
{
    if (!bwt_starts_read(reader, &head->starts, size) || !byte_set_read(reader, &head->used)) {
        return false;
    }
    head->tables.alphabet = head->used.count + 1;
    head->symbol_count = bits_get(reader, bwt_number_bits(size));
    return head->symbol_count <= size && read_tables(reader, &head->tables);
}

static void fill_lookups(lookups *lookup, const rank_tables *tables)
{
    for (size_t table = 0; table < tables->count; table++) {
        prefix_table_fill(tables->lengths[table], tables->alphabet, RANK_CODE_BITS_MAX,
                          lookup->symbols[table]);
        prefix_table_fill(tables->selector_lengths[table], tables->count, RANK_SELECTOR_BITS_MAX,
                          lookup->selectors[table]);
    }
}

ALWAYS_INLINE uint32_t take_symbol(bit_reader *reader, const uint16_t *lookup, uint32_t bits)
{
    const uint32_t entry = lookup[bits_peek(reader, bits)];
    bits_skip(reader, entry & 15);
    return entry >> 4;
}

/* Without a branch. Whatever lies past the size lands on the first byte of the padding. */
ALWAYS_INLINE void put_symbol(rank_output *out, size_t size, uint32_t symbol)
{
    const uint64_t is_digit = 0 - (uint64_t)(symbol < RANK_RUN_DIGITS);
    out->ranks[min64(out->at, size)] = (uint8_t)((symbol - 1) & ~is_digit);
    out->at += (((out->weight << (symbol & 1)) - 1) & is_digit) + 1;
    out->weight = ((2 * out->weight - 1) & is_digit) + 1;
}

/* A weight is at most `at` + 1, which is checked after each group, so neither can overflow. */
static bool read_ranks(bit_reader reader, const header *head, const lookups *lookup, uint8_t *ranks,
                       size_t size)
{
    rank_output out = {.ranks = ranks, .weight = 1};
    size_t table = 0;
    memset(ranks, 0, size);
    for (size_t done = 0; done < head->symbol_count; done += RANK_GROUP) {
        if (head->tables.count > 1) {
            bits_refill(&reader);
            table = take_symbol(&reader, lookup->selectors[table], RANK_SELECTOR_BITS_MAX);
        }
        const size_t count = min_size(RANK_GROUP, head->symbol_count - done);
        for (size_t i = 0; i < count; i++) {
            if (i % RANK_CODES_PER_ROUND == 0) {
                bits_refill(&reader);
            }
            put_symbol(&out, size,
                       take_symbol(&reader, lookup->symbols[table], RANK_CODE_BITS_MAX));
        }
        if (out.at > size || bits_overran(&reader)) {
            return false;
        }
    }
    return out.at == size && bit_reader_finish(&reader);
}

bool bwt_decode(const decode_job *job)
{
    const size_t size = job->original_size;
    if (size == 0) {
        return job->size == 0;
    }
    bit_reader reader = bit_reader_start(job->input, job->size);
    header head;
    if (!read_header(&reader, &head, size)) {
        return false;
    }
    fill_lookups(job->memory, &head.tables);
    if (!read_ranks(reader, &head, job->memory, job->output, size)) {
        return false;
    }
    mtf_decode(&head.used, job->output, size);
    return bwt_inverse(job->output, size, job->memory, &head.starts);
}

coffer_status bwt_describe(const decode_job *job, coffer_table_fn visit, void *context)
{
    if (job->original_size == 0) {
        return job->size == 0 ? COFFER_OK : COFFER_ERROR_DAMAGED;
    }
    bit_reader reader = bit_reader_start(job->input, job->size);
    header head;
    if (!read_header(&reader, &head, job->original_size)) {
        return COFFER_ERROR_DAMAGED;
    }
    coffer_status status = COFFER_OK;
    for (size_t i = 0; i < head.tables.count && status == COFFER_OK; i++) {
        char name[32];
        coffer_symbol symbols[RANK_ALPHABET_MAX];
        snprintf(name, sizeof name, "ranks %zu", i + 1);
        const size_t count = prefix_symbols(head.tables.lengths[i], head.tables.alphabet, symbols);
        status = visit(context,
                       &(coffer_table){.name = name, .symbols = symbols, .symbol_count = count});
    }
    return status;
}
