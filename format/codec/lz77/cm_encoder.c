/* lz77-cm's encoder: lz77's parser, with each segment range coded as soon as it is parsed. */
#include "codec/lz77/cm_pricer.h"
#include "codec/lz77/explain.h"
#include "codec/lz77/lz77.h"
#include "codec/lz77/parser.h"

typedef struct {
    parser parse;
    cm_model model;
    cm_pricer pricer;
    sequence_cursor arrays;
} encoder;

static void lay_out(encoder *state, arena *memory, const encode_job *job)
{
    const size_t size = job->size;
    state->arrays = sequence_arrays(memory, min_size(size, SEGMENT_MAX) / MATCH_MIN,
                                    min_size(size, RUN_HELD_MAX + SEGMENT_MAX));
    lz77_parser_start(&state->parse, memory, job, PARSE_FOR_CM);
    model_start(&state->model, memory, job->input, size);
}

size_t lz77_cm_encode_memory(size_t size, uint32_t level)
{
    encoder state;
    arena memory = {0};
    lay_out(&state, &memory, &(encode_job){.size = size, .level = level});
    return memory.used;
}

ALWAYS_INLINE void price_byte_body(code_path path, const cm_pricer *pricer, const cm_past *past,
                                   uint32_t *price)
{
    const contexts given = literal_contexts(past);
    *price = price_of_byte(path, pricer, &given, past->bytes[past->position]);
}

DEFINE_TUNED(price_byte, (const cm_pricer *pricer, const cm_past *past, uint32_t *price),
             (pricer, past, price))

static uint32_t price_literal(void *context, uint32_t position, uint32_t latest_offset,
                              bool after_match)
{
    const encoder *state = context;
    const cm_past past = supposed_past(state->parse.input, position, latest_offset, after_match);
    uint32_t price;
    price_byte(&state->pricer, &past, &price);
    return price;
}

ALWAYS_INLINE void put_literals_body(code_path path, cm_model *model, uint32_t end)
{
    const coding how = {path, ENCODE};
    while (model->past.position < end) {
        code_step(how, model, STEP_LITERAL);
        code_literal(how, model, model->past.bytes[model->past.position]);
    }
}

DEFINE_TUNED(put_literals, (cm_model * model, uint32_t end), (model, end))

ALWAYS_INLINE void put_sequences_body(code_path path, cm_model *model, sequence_cursor from,
                                      const uint8_t *tokens_end)
{
    const coding how = {path, ENCODE};
    recent_offsets recent = model->past.recent;
    while (from.tokens < tokens_end) {
        const sequence next = sequence_take(&from, &recent);
        if (next.run > 0) {
            put_literals(model, model->past.position + next.run);
        }
        const uint32_t step = code_step(how, model, step_of_kind(next.kind));
        pass_match(&model->past, code_match(how, model, step, next));
    }
}

DEFINE_TUNED(put_sequences, (cm_model * model, sequence_cursor from, const uint8_t *tokens_end),
             (model, from, tokens_end))

static bool encode_segments(const encode_job *job, encode_result *result, parse_log *log)
{
    encoder state;
    arena memory = {.base = job->memory};
    lay_out(&state, &memory, job);
    parser *parse = &state.parse;
    lz77_cm_pricer_start(&state.pricer, &state.model.predict);
    parse->pricer = (literal_pricer){price_literal, &state};
    range_encoder *coder = &state.model.predict.encoder;
    *coder = range_encoder_start(job->output, job->capacity);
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

bool lz77_cm_encode(const encode_job *job, encode_result *result)
{
    return encode_segments(job, result, NULL);
}

void lz77_cm_explain(const encode_job *job, explainer *out)
{
    parse_log log = lz77_log_start(job->input, out);
    encode_result result;
    encode_segments(job, &result, &log);
    lz77_log_totals(&log, &result);
}
