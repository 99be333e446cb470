/*
 * lz77's encoder. The parser adds a segment at a time to the open section, and a segment whose
 * statistics differ by more than new tables cost starts the next section.
 */
#include "codec/entropy/histogram.h"
#include "codec/entropy/log2.h"
#include "codec/lz77/explain.h"
#include "codec/lz77/lz77.h"
#include "codec/lz77/parser.h"
#include "codec/lz77/stream_encoder.h"

#define NOISE_SLICES 32
#define NOISE_SLICE 64

/* Estimates, in bits. */
#define SECTION_COST 800
#define TABLE_COST 60
#define TABLE_COST_PER_SYMBOL 3

typedef struct {
    size_t size;
    uint64_t bits; /* its entropy */
    uint32_t counts[ALPHABET_MAX];
} symbol_counts;

typedef struct {
    parser parse;
    bit_writer writer;
    uint64_t payload_bits;
    sequence_cursor arrays;
    uint8_t *symbols[STREAMS];
    symbol_counts open[STREAMS];
    symbol_counts segment[STREAMS]; /* lies after the open section in the arrays */
    stream_code codes[STREAMS];
} encoder;

static void lay_out(encoder *state, arena *memory, const encode_job *job)
{
    const size_t size = job->size;
    const size_t sequences = min_size(size, 2 * SECTION_SEQUENCES_MAX + SEGMENT_MAX) / MATCH_MIN;
    const size_t literals = min_size(size, SECTION_LITERALS_MAX + RUN_HELD_MAX + SEGMENT_MAX);
    state->arrays = sequence_arrays(memory, sequences, literals);
    for (size_t stream = 0; stream < NUMBER_STREAMS; stream++) {
        state->symbols[stream] = arena_take(memory, sequences);
    }
    state->symbols[STREAM_TOKENS] = state->arrays.tokens;
    state->symbols[STREAM_LITERALS] = state->arrays.literals;
    lz77_parser_start(&state->parse, memory, job, PARSE_FOR_LZ77);
    state->parse.out.next = state->arrays;
}

size_t lz77_encode_memory(size_t size, uint32_t level)
{
    encoder state;
    arena memory = {0};
    lay_out(&state, &memory, &(encode_job){.size = size, .level = level});
    return memory.used;
}

/* A count of zero has no logarithm, but its term is zero whatever stands in for that. */
ALWAYS_INLINE void measure_body(code_path path, symbol_counts *stream)
{
    (void)path;
    uint64_t sum = 0;
    for (size_t symbol = 0; symbol < ALPHABET_MAX; symbol++) {
        sum += (uint64_t)stream->counts[symbol] * log2_fixed_small(stream->counts[symbol]);
    }
    const uint64_t whole = (uint64_t)stream->size * log2_fixed_small((uint32_t)stream->size);
    stream->bits = (whole - sum) >> LOG2_FRACTION_BITS;
}

DEFINE_TUNED(measure, (symbol_counts * stream), (stream))

static size_t stream_size(const encoder *state, stream_id stream)
{
    const sequence_cursor *end = &state->parse.out.next;
    if (stream < NUMBER_STREAMS) {
        return (size_t)(end->numbers[stream] - state->arrays.numbers[stream]);
    }
    return (size_t)((stream == STREAM_TOKENS ? end->tokens : end->literals) -
                    state->symbols[stream]);
}

/* Levels 1 and 2 do not count a long run of literals if a sample of it is as flat as noise. */
static bool guess_noise(const encoder *state, const uint8_t *literals, symbol_counts *segment)
{
    if (state->parse.level.method >= PARSE_TWO_TABLES || segment->size < RUN_HELD_MAX) {
        return false;
    }
    uint8_t slices[NOISE_SLICES][NOISE_SLICE];
    for (size_t i = 0; i < NOISE_SLICES; i++) {
        memcpy(slices[i], literals + i * (segment->size / NOISE_SLICES), NOISE_SLICE);
    }
    symbol_counts sample = {.size = sizeof slices};
    histogram_bytes((const uint8_t *)slices, sample.size, sample.counts);
    measure(&sample);
    if (sample.bits < 8 * sample.size - sample.size / 8) {
        return false;
    }
    for (size_t symbol = 0; symbol < ALPHABET_MAX; symbol++) {
        segment->counts[symbol] = (uint32_t)((segment->size + symbol) / ALPHABET_MAX);
    }
    return true;
}

static void count_segment(encoder *state)
{
    for (stream_id stream = 0; stream < STREAMS; stream++) {
        const size_t start = state->open[stream].size;
        symbol_counts *segment = &state->segment[stream];
        uint8_t *symbols = state->symbols[stream] + start;
        segment->size = stream_size(state, stream) - start;
        if (stream < NUMBER_STREAMS) {
            lz77_number_symbols(stream, state->arrays.numbers[stream] + start, segment->size,
                                symbols);
        }
        if (stream != STREAM_LITERALS || !guess_noise(state, symbols, segment)) {
            histogram_bytes(symbols, segment->size, segment->counts);
        }
        measure(segment);
    }
}

/* Writes the open section, and moves the segment to the front of the arrays. */
static void write_section(encoder *state)
{
    bits_put_gamma(&state->writer, (uint32_t)state->open[STREAM_LITERALS].size + 1);
    bits_put_gamma(&state->writer, (uint32_t)state->open[STREAM_TOKENS].size + 1);
    sequence_cursor *end = &state->parse.out.next;
    for (size_t i = 0; i < STREAMS; i++) {
        const stream_id stream = stream_order(i);
        uint8_t *symbols = state->symbols[stream];
        uint32_t *numbers = stream < NUMBER_STREAMS ? state->arrays.numbers[stream] : NULL;
        const size_t size = state->open[stream].size;
        const size_t kept = stream_size(state, stream) - size;
        const stream_content content = {stream, symbols, numbers, size, state->open[stream].counts};
        state->payload_bits += lz77_write_stream(&state->writer, &content, &state->codes[stream]);
        memmove(symbols, symbols + size, kept);
        if (numbers) {
            memmove(numbers, numbers + size, kept * sizeof *numbers);
            end->numbers[stream] -= size;
        }
    }
    end->tokens -= state->open[STREAM_TOKENS].size;
    end->literals -= state->open[STREAM_LITERALS].size;
    memset(state->open, 0, sizeof state->open);
}

/* Returns the bits that a table of its own would save the segment. */
static uint64_t join_counts(const symbol_counts *open, const symbol_counts *segment,
                            symbol_counts *joined)
{
    uint64_t apart = open->bits + segment->bits + TABLE_COST;
    for (size_t symbol = 0; symbol < ALPHABET_MAX; symbol++) {
        joined->counts[symbol] = open->counts[symbol] + segment->counts[symbol];
        apart += segment->counts[symbol] ? TABLE_COST_PER_SYMBOL : 0;
    }
    joined->size = open->size + segment->size;
    measure(joined);
    return joined->bits > apart ? joined->bits - apart : 0;
}

static bool section_is_empty(const encoder *state)
{
    return state->open[STREAM_LITERALS].size + state->open[STREAM_TOKENS].size == 0;
}

static void place_segment(encoder *state)
{
    if (!section_is_empty(state)) {
        symbol_counts joined[STREAMS];
        uint64_t saving = 0;
        for (size_t stream = 0; stream < STREAMS; stream++) {
            saving += join_counts(&state->open[stream], &state->segment[stream], &joined[stream]);
        }
        if (saving <= SECTION_COST && joined[STREAM_LITERALS].size <= SECTION_LITERALS_MAX &&
            joined[STREAM_TOKENS].size <= SECTION_SEQUENCES_MAX) {
            memcpy(state->open, joined, sizeof joined);
            return;
        }
        write_section(state);
    }
    memcpy(state->open, state->segment, sizeof state->segment);
}

static bool encode_sections(const encode_job *job, encode_result *result, parse_log *log)
{
    encoder state = {.writer = bit_writer_start(job->output, job->capacity)};
    arena memory = {.base = job->memory};
    lay_out(&state, &memory, job);
    parser *parse = &state.parse;
    while (parse->out.anchor < job->size && bits_written(&state.writer) / 8 <= job->capacity &&
           encode_goes_on(&job->progress, parse->position)) {
        const sequence_cursor start = parse->out.next;
        lz77_parse_segment(parse);
        lz77_log_sequences(log, start, parse->out.next.tokens);
        const bool ends_section = lz77_parser_release_literals(parse);
        if (ends_section) {
            lz77_log_literals(log, parse->position);
        }
        count_segment(&state);
        place_segment(&state);
        if (ends_section) {
            write_section(&state);
        }
    }
    result->payload_bits = state.payload_bits;
    const bool whole = lz77_parser_finish(parse);
    return bit_writer_finish(&state.writer, &result->size) && whole;
}

bool lz77_encode(const encode_job *job, encode_result *result)
{
    return encode_sections(job, result, NULL);
}

void lz77_explain(const encode_job *job, explainer *out)
{
    parse_log log = lz77_log_start(job->input, out);
    encode_result result;
    encode_sections(job, &result, &log);
    lz77_log_totals(&log, &result);
}
