/* lz77's decoder: reads a section's streams into arrays, then runs its sequences in batches. */
#include "codec/entropy/prefix_code.h"
#include "codec/lz77/batch.h"
#include "codec/lz77/copy_match.h"
#include "codec/lz77/lz77.h"
#include "codec/lz77/stream_decoder.h"

/* Most runs of literals fit this, and a wider store would straddle cache lines twice as often. */
#define SHORT_RUN 16

typedef struct {
    const decode_job *job;
    bit_reader reader;
    stream_table *tables;
    uint8_t *symbols; /* of one stream of numbers */
    sequence_cursor arrays;
    /* What is left of the latest section. Both counts are zero between sections. */
    sequence_cursor next;
    const uint8_t *literals_end;
    size_t sequence_count;
    size_t literal_count;
    recent_offsets recent;
    size_t produced;
} decoder;

static void lay_out(decoder *state, arena *memory, size_t original_size)
{
    const size_t sequences = min_size(original_size / MATCH_MIN, SECTION_SEQUENCES_MAX);
    arena_take(memory, sizeof *state); /* where the state waits between prefixes */
    state->tables = arena_take(memory, STREAMS * sizeof *state->tables);
    state->symbols = arena_take(memory, sequences);
    state->arrays =
        sequence_arrays(memory, sequences, min_size(original_size, SECTION_LITERALS_MAX));
}

size_t lz77_decode_memory(size_t original_size)
{
    decoder state;
    arena memory = {0};
    lay_out(&state, &memory, original_size);
    return memory.used;
}

static decoder decoder_start(const decode_job *job)
{
    decoder state = {
        .job = job, .reader = bit_reader_start(job->input, job->size), .recent = RECENT_AT_START};
    arena memory = {.base = job->memory};
    lay_out(&state, &memory, job->original_size);
    for (size_t stream = 0; stream < STREAMS; stream++) {
        state.tables[stream].present = state.tables[stream].fresh = false;
    }
    return state;
}

/* The sums of a stretch are bytes, so that compilers make wide vectors of them. */
static void count_numbers(const uint8_t *tokens, size_t size, size_t counts[NUMBER_STREAMS])
{
    const size_t stretch = 240;
    for (size_t start = 0; start < size; start += stretch) {
        uint8_t runs = 0;
        uint8_t lengths = 0;
        uint8_t offsets = 0;
        for (size_t i = start; i < min_size(start + stretch, size); i++) {
            runs = (uint8_t)(runs + ((tokens[i] & TOKEN_RUN_BITS) == TOKEN_RUN_BITS));
            lengths = (uint8_t)(lengths + ((tokens[i] & TOKEN_LENGTH_BITS) == TOKEN_LENGTH_BITS));
            offsets = (uint8_t)(offsets + ((tokens[i] & TOKEN_KIND_BITS) == TOKEN_KIND_BITS));
        }
        counts[STREAM_RUNS] += runs;
        counts[STREAM_LENGTHS] += lengths;
        counts[STREAM_OFFSETS] += offsets;
    }
}

static bool read_counts(decoder *state)
{
    const size_t left = state->job->original_size - state->produced;
    /* A bad gamma code gives zero, which wraps around to a count that is refused. */
    state->literal_count = (size_t)bits_get_gamma(&state->reader) - 1;
    state->sequence_count = (size_t)bits_get_gamma(&state->reader) - 1;
    return state->literal_count <= min_size(left, SECTION_LITERALS_MAX) &&
           state->sequence_count <= min_size(left / MATCH_MIN, SECTION_SEQUENCES_MAX) &&
           state->literal_count + state->sequence_count > 0;
}

static bool read_stream(decoder *state, stream_id stream, uint8_t *symbols, size_t size)
{
    return lz77_read_symbols(&state->reader, stream, &state->tables[stream], symbols, size);
}

static bool read_section(decoder *state)
{
    if (!read_counts(state) ||
        !read_stream(state, STREAM_LITERALS, state->arrays.literals, state->literal_count) ||
        !read_stream(state, STREAM_TOKENS, state->arrays.tokens, state->sequence_count)) {
        return false;
    }
    size_t counts[NUMBER_STREAMS] = {0};
    count_numbers(state->arrays.tokens, state->sequence_count, counts);
    for (stream_id stream = 0; stream < NUMBER_STREAMS; stream++) {
        if (!read_stream(state, stream, state->symbols, counts[stream])) {
            return false;
        }
        lz77_read_numbers(&state->reader, stream, state->symbols, counts[stream],
                          state->arrays.numbers[stream]);
    }
    state->next = state->arrays;
    state->literals_end = state->arrays.literals + state->literal_count;
    return !bits_overran(&state->reader);
}

/* False if a sequence reaches outside the output or the literals. Prefetches each match. */
ALWAYS_INLINE bool check_batch(decoder *state, const batch *next, size_t count)
{
    const uint8_t *output = state->job->output;
    size_t literals = 0;
    size_t matched = 0;
    for (size_t i = 0; i < count; i++) {
        literals += next->runs[i];
        matched += next->lengths[i];
    }
    if (literals > state->literal_count ||
        literals + matched > state->job->original_size - state->produced) {
        return false;
    }
    uint32_t position = (uint32_t)state->produced;
#pragma GCC unroll 4
    for (size_t i = 0; i < count; i++) {
        position += next->runs[i];
        if (UNLIKELY(next->offsets[i] > position)) {
            return false;
        }
        if (output) {
            __builtin_prefetch(output + (position - next->offsets[i]));
        }
        position += next->lengths[i];
    }
    state->produced = position;
    state->literal_count -= literals;
    return true;
}

ALWAYS_INLINE void copy_batch(code_path path, uint8_t *to, const uint8_t *literals,
                              const batch *next, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        const size_t run = next->runs[i];
        const size_t length = next->lengths[i];
        memcpy(to, literals, SHORT_RUN);
        if (UNLIKELY(run > SHORT_RUN)) {
            copy_over(path, to + SHORT_RUN, literals + SHORT_RUN, run - SHORT_RUN);
        }
        literals += run;
        to += run;
        copy_match(path, to, next->offsets[i], length);
        to += length;
    }
}

/* May stop once `wanted` bytes are there, but not at the block's end. With no output, it checks. */
ALWAYS_INLINE void run_section_body(code_path path, decoder *state, size_t wanted, bool *good)
{
    uint8_t *output = state->job->output;
    sequence_cursor from = state->next;
    const uint8_t *literals_end = state->literals_end;
    for (size_t left = state->sequence_count; left > 0;) {
        if (UNLIKELY(state->produced >= wanted) && state->produced < state->job->original_size) {
            state->next = from;
            state->sequence_count = left;
            *good = true;
            return;
        }
        const size_t count = min_size(left, BATCH);
        const size_t start = state->produced;
        const uint8_t *literals = literals_end - state->literal_count;
        batch next;
        state->recent = take_batch(path, &from, state->recent, &next, count);
        if (!check_batch(state, &next, count)) {
            return;
        }
        if (output) {
            copy_batch(path, output + start, literals, &next, count);
        }
        left -= count;
    }
    *good = state->literal_count <= state->job->original_size - state->produced;
    if (*good && output) {
        memcpy(output + state->produced, literals_end - state->literal_count, state->literal_count);
    }
    state->produced += state->literal_count;
    state->sequence_count = state->literal_count = 0;
}

DEFINE_TUNED(run_section, (decoder * state, size_t wanted, bool *good), (state, wanted, good))

static bool decode_section(decoder *state, size_t wanted)
{
    bool good = false;
    if (state->sequence_count > 0 || read_section(state)) {
        run_section(state, wanted, &good);
    }
    return good;
}

bool lz77_decode_prefix(const decode_job *job, size_t wanted, size_t *done)
{
    decoder *saved = job->memory;
    decoder state = *done == 0 ? decoder_start(job) : *saved;
    state.job = job;
    while (state.produced < min_size(wanted, job->original_size)) {
        if (!decode_section(&state, wanted)) {
            return false;
        }
    }
    *saved = state;
    *done = state.produced;
    return state.produced < job->original_size || bit_reader_finish(&state.reader);
}

bool lz77_decode(const decode_job *job)
{
    size_t done = 0;
    return lz77_decode_prefix(job, job->original_size, &done);
}

static coffer_status visit_fresh_tables(decoder *state, coffer_table_fn visit, void *context)
{
    static const char *const names[STREAMS] = {"literal runs", "match lengths", "offsets", "tokens",
                                               "literals"};
    coffer_status status = COFFER_OK;
    for (size_t i = 0; i < STREAMS && status == COFFER_OK; i++) {
        const stream_id stream = stream_order(i);
        stream_table *stored = &state->tables[stream];
        if (stored->fresh) {
            coffer_symbol symbols[ALPHABET_MAX];
            const coffer_table table = {
                .name = names[stream],
                .symbol_bytes = stream == STREAM_LITERALS,
                .symbols = symbols,
                .symbol_count = prefix_symbols(stored->lengths, stream_alphabet(stream), symbols)};
            stored->fresh = false;
            status = visit(context, &table);
        }
    }
    return status;
}

coffer_status lz77_describe(const decode_job *job, coffer_table_fn visit, void *context)
{
    decoder state = decoder_start(job);
    while (state.produced < job->original_size) {
        const coffer_status status = decode_section(&state, SIZE_MAX)
                                         ? visit_fresh_tables(&state, visit, context)
                                         : COFFER_ERROR_DAMAGED;
        if (status != COFFER_OK) {
            return status;
        }
    }
    return bit_reader_finish(&state.reader) ? COFFER_OK : COFFER_ERROR_DAMAGED;
}
