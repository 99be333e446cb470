#include "base/error.h"
#include "codec/classic/counted_code.h"
#include "codec/entropy/prefix_code.h"

#define BYTE_TABLE_BITS 12
#define PAIR_TABLE_BITS 14
#define SYMBOLS_A_REFILL (BITS_PER_ROUND / PAIR_TABLE_BITS)

/* A payload whose table has been read, and whose size agrees with it. */
typedef struct {
    counted_code code;
    size_t stretch_count;
    size_t bounds[STRETCHES + 1]; /* in bits: where each stretch starts, then where the last ends */
} parsed_payload;

/*
 * Decodes the codes that are longer than the look-up table is wide. The code is canonical, so the
 * codes of one length are consecutive numbers, and a comparison for each length finds the right
 * one.
 */
typedef struct {
    uint32_t shortest;
    uint64_t end_code[PREFIX_BITS_MAX + 1]; /* by length: one past the last code */
    uint32_t end_index[PREFIX_BITS_MAX + 1];
    uint16_t *symbols; /* in the order of their codes */
} long_codes;

typedef struct {
    const uint32_t *entries; /* by the next bits: symbol << 8 | length, or 0 for a long code */
    uint64_t mask;
    const long_codes *longer;
} code_table;

static uint32_t widest_table(const counted_method *method)
{
    return method->symbol_bytes == 1 ? BYTE_TABLE_BITS : PAIR_TABLE_BITS;
}

size_t counted_decode_memory(const counted_method *method, size_t original_size)
{
    return counted_code_memory(method, original_size) + (sizeof(uint32_t) << widest_table(method));
}

static bool parse_payload(const counted_method *method, const decode_job *job,
                          parsed_payload *payload)
{
    counted_code *code = &payload->code;
    bit_reader reader = bit_reader_start(job->input, job->size);
    *code = counted_code_start(method, job->original_size, job->memory);
    if (!counted_code_read(method, job->original_size, &reader, code)) {
        return false;
    }
    counted_code_derive(method, code, NULL);
    const bool stretched =
        code->used > 1 && counted_symbols(method, job->original_size) >= STRETCHED_SYMBOLS_MIN;
    payload->stretch_count = stretched ? STRETCHES : 1;
    payload->bounds[0] = reader.position;
    reader.position += (size_t)code->total_bits;
    payload->bounds[payload->stretch_count] = reader.position;
    for (size_t i = 1; i < payload->stretch_count; i++) {
        payload->bounds[i] = payload->bounds[0] + bits_get(&reader, STRETCH_START_BITS);
    }
    return bit_reader_finish(&reader);
}

static void list_long_codes(const counted_code *code, uint32_t table_bits, long_codes *longer)
{
    uint32_t of_length[PREFIX_BITS_MAX + 1] = {0};
    for (size_t i = 0; i < code->used; i++) {
        of_length[code->lengths[i]]++;
    }
    *longer = (long_codes){.shortest = table_bits + 1, .symbols = code->scratch};
    for (size_t length = 1; length <= PREFIX_BITS_MAX; length++) {
        longer->end_code[length] = 2 * longer->end_code[length - 1] + of_length[length];
        longer->end_index[length] = longer->end_index[length - 1] + of_length[length - 1];
    }
    for (size_t i = 0; i < code->used; i++) {
        longer->symbols[longer->end_index[code->lengths[i]]++] = code->symbols[i];
    }
}

static code_table build_table(const counted_code *code, uint32_t table_bits, long_codes *longer)
{
    const size_t size = (size_t)1 << table_bits;
    uint32_t *entries = code->rest;
    for (size_t i = 0; i < code->used; i++) {
        const uint32_t length = code->lengths[i];
        const uint32_t entry = length <= table_bits ? (uint32_t)code->symbols[i] << 8 | length : 0;
        const size_t step = (size_t)1 << min32(length, table_bits);
        for (size_t at = code->codes[i] & (size - 1); at < size; at += step) {
            entries[at] = entry;
        }
    }
    list_long_codes(code, table_bits, longer);
    return (code_table){entries, size - 1, longer};
}

/* The loop ends because the code is complete: every string of bits starts with some code. */
static uint32_t find_long_entry(const long_codes *longer, uint32_t next_bits)
{
    const uint32_t in_order = reverse_bits(next_bits, PREFIX_BITS_MAX);
    for (uint32_t length = longer->shortest;; length++) {
        const uint32_t value = in_order >> (PREFIX_BITS_MAX - length);
        if (value < longer->end_code[length]) {
            const uint64_t index = longer->end_index[length] - (longer->end_code[length] - value);
            return (uint32_t)longer->symbols[index] << 8 | length;
        }
    }
}

/*
 * Consumes at most the table's width of the reader's window, so a caller may take SYMBOLS_A_REFILL
 * symbols after one refill. A longer code refills before and after itself to keep that true.
 */
ALWAYS_INLINE uint32_t take_symbol(code_table table, bit_reader *reader)
{
    uint32_t entry = table.entries[reader->window & table.mask];
    if (LIKELY(entry)) {
        bits_skip(reader, entry & 63);
    } else {
        bits_refill(reader);
        entry = find_long_entry(table.longer, (uint32_t)reader->window);
        bits_skip(reader, entry & 63);
        bits_refill(reader);
    }
    return entry >> 8;
}

ALWAYS_INLINE void set_symbol(uint8_t *output, size_t index, uint32_t symbol, uint32_t symbol_bytes)
{
    if (symbol_bytes == 1) {
        output[index] = (uint8_t)symbol;
    } else {
        store16(output + 2 * index, __builtin_bswap16((uint16_t)symbol));
    }
}

/*
 * The hot loop. It decodes the first `count` symbols of all the stretches in turn; in the output
 * they start `stride` symbols apart. `count` is a multiple of SYMBOLS_A_REFILL and at most
 * `stride`, so no write leaves its stretch. The caller checks afterwards that each reader ended
 * where it should.
 */
ALWAYS_INLINE void take_side_by_side(code_table table, const decode_job *job, size_t *positions,
                                     size_t stride, size_t count, uint32_t symbol_bytes)
{
    uint8_t *output = job->output;
    bit_reader readers[STRETCHES];
    for (size_t s = 0; s < STRETCHES; s++) {
        readers[s] = bit_reader_start(job->input, job->size);
        readers[s].position = positions[s];
    }
    for (size_t at = 0; at < count; at += SYMBOLS_A_REFILL) {
#pragma GCC unroll 4
        for (size_t s = 0; s < STRETCHES; s++) {
            bits_refill(&readers[s]);
#pragma GCC unroll 4
            for (size_t i = 0; i < SYMBOLS_A_REFILL; i++) {
                set_symbol(output, s * stride + at + i, take_symbol(table, &readers[s]),
                           symbol_bytes);
            }
        }
    }
    for (size_t s = 0; s < STRETCHES; s++) {
        positions[s] = readers[s].position;
    }
}

ALWAYS_INLINE bool take_stretches(code_table table, const parsed_payload *payload,
                                  const decode_job *job, size_t symbols, uint32_t symbol_bytes)
{
    const size_t stride = payload->stretch_count > 1 ? symbols / STRETCHES : 0;
    const size_t together = stride - stride % SYMBOLS_A_REFILL;
    size_t positions[STRETCHES];
    memcpy(positions, payload->bounds, sizeof positions);
    take_side_by_side(table, job, positions, stride, together, symbol_bytes);
    for (size_t s = 0; s < payload->stretch_count; s++) {
        const size_t end = s + 1 < payload->stretch_count ? (s + 1) * stride : symbols;
        bit_reader reader = bit_reader_start(job->input, job->size);
        reader.position = positions[s];
        for (size_t at = s * stride + together; at < end; at++) {
            bits_refill(&reader);
            set_symbol(job->output, at, take_symbol(table, &reader), symbol_bytes);
        }
        if (reader.position != payload->bounds[s + 1]) {
            return false;
        }
    }
    return true;
}

ALWAYS_INLINE bool take_block(const counted_method *method, const parsed_payload *payload,
                              const decode_job *job, uint32_t symbol_bytes)
{
    const counted_code *code = &payload->code;
    const size_t symbols = counted_symbols(method, job->original_size);
    if (code->used == 1) {
        const uint32_t symbol = code->symbols[0];
        uint8_t *output = job->output;
        for (size_t at = 0; at < symbols; at++) {
            set_symbol(output, at, symbol, symbol_bytes);
        }
        return true;
    }
    long_codes longer;
    const code_table table = build_table(code, min32(code->longest, widest_table(method)), &longer);
    return take_stretches(table, payload, job, symbols, symbol_bytes);
}

bool counted_decode(const counted_method *method, const decode_job *job)
{
    if (job->original_size == 0) {
        return job->size == 0;
    }
    parsed_payload payload = {0};
    if (!parse_payload(method, job, &payload)) {
        return false;
    }
    if (method->symbol_bytes == 1) {
        return take_block(method, &payload, job, 1);
    }
    /* The second half of an odd block's last pair lands in the padding. */
    return take_block(method, &payload, job, 2) &&
           (job->original_size % 2 == 0 || job->output[job->original_size] == 0);
}

coffer_status counted_describe(const counted_method *method, const decode_job *job,
                               coffer_table_fn visit, void *context)
{
    if (job->original_size == 0 && job->size == 0) {
        return COFFER_OK;
    }
    parsed_payload payload;
    if (job->original_size == 0 || !parse_payload(method, job, &payload)) {
        return FAIL_DAMAGED("a block's table of counts is damaged");
    }
    const coffer_table table = counted_code_table(method, &payload.code);
    return visit(context, &table);
}
