/* lz77-cm's encoder: lz77's parser, with each piece range coded as soon as it is parsed. */
#include "codec/lz77/cm_pricer.h"
#include "codec/lz77/explain.h"
#include "codec/lz77/lz77.h"
#include "codec/lz77/parser.h"

/* Deeper searches take a quarter longer here, and give no smaller payloads. */
#define PARSE_LEVEL_MAX 7

typedef struct {
    parser parse;
    cm_model model;
    cm_pricer pricer;
    sequence_cursor arrays;
} encoder;

static void lay_out(encoder *state, arena *memory, const uint8_t *input, size_t size,
                    uint32_t level)
{
    state->arrays = sequence_arrays(memory, min_size(size, PIECE_MAX) / MATCH_MIN,
                                    min_size(size, RUN_HELD_MAX + PIECE_MAX));
    lz77_parser_start(&state->parse, memory, input, size, min32(level, PARSE_LEVEL_MAX));
    model_start(&state->model, memory, input, size);
}

size_t lz77_cm_encode_memory(size_t size, uint32_t level)
{
    encoder state;
    arena memory = {0};
    lay_out(&state, &memory, NULL, size, level);
    return memory.used;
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

static bool encode_pieces(const encode_job *job, encode_result *result, parse_story *story)
{
    encoder state;
    arena memory = {.base = job->memory};
    lay_out(&state, &memory, job->input, job->size, job->level);
    parser *parse = &state.parse;
    parse->pricer = lz77_cm_pricer_start(&state.pricer, &state.model);
    range_encoder *coder = &state.model.predict.encoder;
    *coder = range_encoder_start(job->output, job->capacity);
    while (parse->out.anchor < job->size && coder->size <= job->capacity) {
        if (!encode_goes_on(&job->progress, parse->position)) {
            return false;
        }
        parse->out.next = state.arrays;
        lz77_parse_piece(parse);
        lz77_tell_sequences(story, state.arrays, parse->out.next.tokens);
        put_sequences(&state.model, state.arrays, parse->out.next.tokens);
        if (lz77_parser_release_literals(parse)) {
            lz77_tell_literals(story, parse->position);
            put_literals(&state.model, parse->position);
        }
    }
    const bool fits = range_encoder_finish(coder);
    *result = (encode_result){.size = coder->size, .payload_bits = 8 * (uint64_t)coder->size};
    return fits;
}

bool lz77_cm_encode(const encode_job *job, encode_result *result)
{
    return encode_pieces(job, result, NULL);
}

void lz77_cm_explain(const encode_job *job, explainer *out)
{
    parse_story story = lz77_story_start(job->input, out);
    encode_result result;
    encode_pieces(job, &result, &story);
    lz77_tell_totals(&story, &result);
}
