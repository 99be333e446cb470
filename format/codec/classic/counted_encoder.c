#include "codec/classic/counted_code.h"
#include "codec/entropy/histogram.h"

/*
 * Each symbol's code and length, indexed by the symbol. `words` holds the counts at first, and the
 * codes overwrite them.
 */
typedef struct {
    uint32_t *words;
    uint8_t *lengths;
} symbol_map;

size_t counted_encode_memory(const counted_method *method, size_t size)
{
    return counted_code_memory(method, size) +
           counted_alphabet(method) * (sizeof(uint32_t) + sizeof(uint8_t));
}

static symbol_map map_of(const counted_method *method, const counted_code *code)
{
    uint32_t *words = code->rest;
    return (symbol_map){words, (uint8_t *)(words + counted_alphabet(method))};
}

ALWAYS_INLINE uint32_t symbol_at(const uint8_t *input, size_t index, uint32_t symbol_bytes)
{
    return symbol_bytes == 1 ? input[index] : __builtin_bswap16(load16(input + 2 * index));
}

static uint32_t padded_last_pair(const encode_job *job)
{
    return (uint32_t)job->input[job->size - 1] << 8;
}

static void count_pairs(const encode_job *job, uint32_t *counts)
{
    memset(counts, 0, (UINT16_MAX + 1) * sizeof *counts);
    for (size_t i = 0; i < job->size / 2; i++) {
        counts[symbol_at(job->input, i, 2)]++;
    }
    if (job->size % 2) {
        counts[padded_last_pair(job)]++;
    }
}

/* Lists the symbols that occur. Most byte pairs never do, so zeros are skipped eight at a time. */
static void gather_counts(const uint32_t *counts, size_t alphabet, counted_code *code)
{
    static const uint32_t unused[8];
    for (size_t group = 0; group < alphabet; group += COUNT_OF(unused)) {
        if (memcmp(counts + group, unused, sizeof unused) == 0) {
            continue;
        }
        for (size_t symbol = group; symbol < group + COUNT_OF(unused); symbol++) {
            if (counts[symbol]) {
                code->symbols[code->used] = (uint16_t)symbol;
                code->counts[code->used++] = counts[symbol];
            }
        }
    }
}

counted_code counted_encode_plan(const counted_method *method, const encode_job *job,
                                 explainer *out)
{
    counted_code code = counted_code_start(method, job->size, job->memory);
    uint32_t *counts = map_of(method, &code).words;
    if (method->symbol_bytes == 1) {
        histogram_bytes(job->input, job->size, counts);
    } else {
        count_pairs(job, counts);
    }
    gather_counts(counts, counted_alphabet(method), &code);
    counted_code_derive(method, &code, out);
    return code;
}

ALWAYS_INLINE void put_symbols(bit_writer *to, symbol_map map, uint32_t longest,
                               const uint8_t *input, size_t count, uint32_t symbol_bytes)
{
    bit_writer writer = *to;
    size_t i = 0;
    for (; i + 2 <= count && 2 * longest <= BITS_PER_ROUND; i += 2) {
        const uint32_t first = symbol_at(input, i, symbol_bytes);
        const uint32_t second = symbol_at(input, i + 1, symbol_bytes);
        bits_put(&writer, map.words[first] | (uint64_t)map.words[second] << map.lengths[first],
                 (uint32_t)map.lengths[first] + map.lengths[second]);
    }
    for (; i < count; i++) {
        const uint32_t symbol = symbol_at(input, i, symbol_bytes);
        bits_put(&writer, map.words[symbol], map.lengths[symbol]);
    }
    *to = writer;
}

static void put_stretch(const counted_method *method, const counted_code *code,
                        const uint8_t *input, size_t size, bit_writer *writer)
{
    if (method->symbol_bytes == 1) {
        put_symbols(writer, map_of(method, code), code->longest, input, size, 1);
    } else {
        put_symbols(writer, map_of(method, code), code->longest, input, size / 2, 2);
    }
}

static void put_codes(const counted_method *method, const counted_code *code, const encode_job *job,
                      bit_writer *writer)
{
    const symbol_map map = map_of(method, code);
    for (size_t i = 0; i < code->used; i++) {
        map.words[code->symbols[i]] = code->codes[i];
        map.lengths[code->symbols[i]] = code->lengths[i];
    }
    const size_t symbols = counted_symbols(method, job->size);
    const size_t later_stretches = symbols >= STRETCHED_SYMBOLS_MIN ? STRETCHES - 1 : 0;
    const size_t stride = symbols / STRETCHES * method->symbol_bytes;
    const uint64_t first_code = bits_written(writer);
    uint64_t starts[STRETCHES - 1];
    size_t done = 0;
    for (size_t i = 0; i < later_stretches; i++, done += stride) {
        put_stretch(method, code, job->input + done, stride, writer);
        starts[i] = bits_written(writer) - first_code;
    }
    put_stretch(method, code, job->input + done, job->size - done, writer);
    if (job->size % method->symbol_bytes) {
        bits_put(writer, map.words[padded_last_pair(job)], map.lengths[padded_last_pair(job)]);
    }
    for (size_t i = 0; i < later_stretches; i++) {
        bits_put(writer, (uint32_t)starts[i], STRETCH_START_BITS);
    }
}

bool counted_encode(const counted_method *method, const encode_job *job, encode_result *result)
{
    *result = (encode_result){0};
    if (job->size == 0) {
        return true;
    }
    const counted_code code = counted_encode_plan(method, job, NULL);
    bit_writer writer = bit_writer_start(job->output, job->capacity);
    counted_code_write(&code, &writer);
    if (bits_written(&writer) + code.total_bits > 8 * (uint64_t)job->capacity) {
        return false;
    }
    if (code.used > 1) {
        put_codes(method, &code, job, &writer);
    }
    result->payload_bits = code.total_bits;
    return bit_writer_finish(&writer, &result->size);
}
