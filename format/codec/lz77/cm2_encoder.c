/* lz77-cm2's encoder: lz77's parser, with each segment range coded as soon as it is parsed. */
#include "codec/entropy/histogram.h"
#include "codec/lz77/cm2_model.h"
#include "codec/lz77/cm_pricer.h"
#include "codec/lz77/explain.h"
#include "codec/lz77/lz77.h"
#include "codec/lz77/parser.h"

/* A run of literals is judged in windows of this size, and sent raw where it looks like noise. */
#define RAW_WINDOW 512

/* The optimal parser goes back by no more than one segment. */
#define STATES_KEPT (2 * OPTIMAL_SEGMENT)

typedef struct {
    parser parse;
    cm2_model model;
    cm_pricer pricer;
    sequence_cursor arrays;
    x86_state *states;   /* for the pricer: the state at each recent position, in a ring */
    uint32_t states_end; /* the last position whose state is there */
} encoder;

static void lay_out(encoder *state, arena *memory, const encode_job *job)
{
    state->arrays = sequence_arrays(memory, min_size(job->size, SEGMENT_MAX) / MATCH_MIN,
                                    min_size(job->size, RUN_HELD_MAX + SEGMENT_MAX));
    state->states = arena_take_zeros(memory, STATES_KEPT * sizeof *state->states);
    state->states_end = 0;
    lz77_parser_start(&state->parse, memory, job, PARSE_FOR_CM2);
    cm2_model_start(&state->model, memory, job->input, job->size);
}

size_t lz77_cm2_encode_memory(size_t size, uint32_t level)
{
    encoder state;
    arena memory = {0};
    lay_out(&state, &memory, &(encode_job){.size = size, .level = level});
    return memory.used;
}

ALWAYS_INLINE x86_state instruction_at(encoder *state, uint32_t position)
{
    for (uint32_t at = state->states_end; at < position; at = ++state->states_end) {
        state->states[(at + 1) % STATES_KEPT] = x86_advance(
            state->model.phases, state->states[at % STATES_KEPT], state->parse.input[at]);
    }
    return state->states[position % STATES_KEPT];
}

ALWAYS_INLINE void price_byte_body(code_path path, encoder *state, const cm_past *past,
                                   uint32_t *price)
{
    const bool is_code = state->model.is_code;
    const contexts given =
        cm2_literal_contexts(past, is_code, is_code ? instruction_at(state, past->position) : 0);
    *price = price_of_byte(path, &state->pricer, &given, past->bytes[past->position]);
}

DEFINE_TUNED(price_byte, (encoder * state, const cm_past *past, uint32_t *price),
             (state, past, price))

static uint32_t price_literal(void *context, uint32_t position, uint32_t latest_offset,
                              bool after_match)
{
    encoder *state = context;
    const cm_past past = supposed_past(state->parse.input, position, latest_offset, after_match);
    uint32_t price;
    price_byte(state, &past, &price);
    return price;
}

/* Two bytes of noise are equal once in 256 times. Up to once in 232 passes. */
static bool is_noise(const uint8_t *window)
{
    uint32_t counts[256];
    histogram_bytes(window, RAW_WINDOW, counts);
    uint32_t equal_pairs = 0;
    for (size_t byte = 0; byte < 256; byte++) {
        equal_pairs += counts[byte] * (counts[byte] - 1);
    }
    return equal_pairs * 232 <= RAW_WINDOW * (RAW_WINDOW - 1);
}

static void put_raw_bytes(cm2_model *model, uint32_t count)
{
    const coding how = {PATH_PLAIN, ENCODE};
    const uint8_t *bytes = model->base.past.bytes + model->base.past.position;
    cm2_code_step(how, model, CM2_RAW_BYTES);
    cm2_code_raw_count(how, model, count);
    for (uint32_t i = 0; i < count; i++) {
        code_raw_bits(how, &model->base.predict, 8, bytes[i]);
    }
    cm2_pass_bytes(model, CM2_RAW_BYTES, count);
}

ALWAYS_INLINE void put_modelled_body(code_path path, cm2_model *model, uint32_t end)
{
    const coding how = {path, ENCODE};
    const cm_past *past = &model->base.past;
    while (past->position < end) {
        const contexts given = cm2_literal_contexts(past, model->is_code, model->instruction);
        prefetch_slots(&model->base.predict, &given, FOR_LITERAL);
        cm2_code_step(how, model, CM2_LITERAL);
        code_byte(how, &model->base.predict, &given, past->bytes[past->position]);
        cm2_pass_bytes(model, CM2_LITERAL, 1);
    }
}

DEFINE_TUNED(put_modelled, (cm2_model * model, uint32_t end), (model, end))

/* On noise the model only loses: it is slow, and it learns patterns that are not there. */
static __attribute__((noinline)) void put_literals(cm2_model *model, uint32_t end)
{
    const cm_past *past = &model->base.past;
    while (end - past->position >= RAW_WINDOW) {
        uint32_t noise_end = past->position;
        while (end - noise_end >= RAW_WINDOW && is_noise(past->bytes + noise_end)) {
            noise_end += RAW_WINDOW;
        }
        if (noise_end == past->position) {
            put_modelled(model, past->position + RAW_WINDOW);
        } else {
            put_raw_bytes(model, (end - noise_end < RAW_WINDOW ? end : noise_end) - past->position);
        }
    }
    put_modelled(model, end);
}

ALWAYS_INLINE cm2_step step_of_match(const recent_offsets *recent, sequence match)
{
    static const cm2_step steps[KINDS] = {CM2_LATEST_OFFSET, CM2_SECOND_OFFSET, CM2_THIRD_OFFSET,
                                          CM2_NEW_OFFSET};
    return match.kind == KIND_NEW && recent_near(recent, match.offset) != KIND_NEW
               ? CM2_NEAR_OFFSET
               : steps[match.kind];
}

ALWAYS_INLINE void put_sequences_body(code_path path, cm2_model *model, sequence_cursor from,
                                      const uint8_t *tokens_end)
{
    const coding how = {path, ENCODE};
    const cm_past *past = &model->base.past;
    recent_offsets recent = past->recent;
    while (from.tokens < tokens_end) {
        const sequence next = sequence_take(&from, &recent);
        if (next.run > 0) {
            put_literals(model, past->position + next.run);
        }
        const cm2_step step = cm2_code_step(how, model, step_of_match(&past->recent, next));
        cm2_code_offset(how, model, step, next.offset);
        cm2_code_length(how, model, step, next);
        cm2_pass_match(model, step, next);
    }
}

DEFINE_TUNED(put_sequences, (cm2_model * model, sequence_cursor from, const uint8_t *tokens_end),
             (model, from, tokens_end))

static bool encode_segments(const encode_job *job, encode_result *result, parse_log *log)
{
    encoder state;
    arena memory = {.base = job->memory};
    lay_out(&state, &memory, job);
    parser *parse = &state.parse;
    lz77_cm_pricer_start(&state.pricer, &state.model.base.predict);
    parse->pricer = (literal_pricer){price_literal, &state};
    range_encoder *coder = &state.model.base.predict.encoder;
    *coder = range_encoder_start(job->output, job->capacity);
    cm2_code_mode((coding){PATH_PLAIN, ENCODE}, &state.model,
                  x86_is_common_in(job->input, job->size));
    while (parse->out.anchor < job->size && coder->size <= job->capacity &&
           encode_goes_on(&job->progress, parse->position)) {
        parse->out.next = state.arrays;
        lz77_parse_segment(parse);
        lz77_log_sequences(log, state.arrays, parse->out.next.tokens);
        put_sequences(&state.model, state.arrays, parse->out.next.tokens);
        if (lz77_parser_release_literals(parse)) {
            lz77_log_literals(log, parse->position);
            put_literals(&state.model, parse->position);
        }
    }
    const bool whole = lz77_parser_finish(parse);
    const bool fits = range_encoder_finish(coder);
    *result = (encode_result){.size = coder->size, .payload_bits = 8 * (uint64_t)coder->size};
    return whole && fits;
}

bool lz77_cm2_encode(const encode_job *job, encode_result *result)
{
    return encode_segments(job, result, NULL);
}

void lz77_cm2_explain(const encode_job *job, explainer *out)
{
    parse_log log = lz77_log_start(job->input, out);
    encode_result result;
    encode_segments(job, &result, &log);
    lz77_log_totals(&log, &result);
}
