/*
 * The steps of lz77-cm2's bitstream and their contexts, for the encoder and the decoder. Unlike
 * lz77-cm, it sends a match's offset first, so that the bytes to be copied can predict its length.
 */
#ifndef COFFER_CODEC_LZ77_CM2_MODEL_H
#define COFFER_CODEC_LZ77_CM2_MODEL_H

#include "codec/lz77/cm_model.h"
#include "codec/lz77/x86_state.h"

/* The steps, the commonest first, since they are sent in unary. */
typedef enum {
    CM2_LITERAL = STEP_LITERAL,
    CM2_NEW_OFFSET,
    CM2_LATEST_OFFSET,
    CM2_NEAR_OFFSET, /* within NEAR_DISTANCE of a recent one, as after an insertion or deletion */
    CM2_SECOND_OFFSET,
    CM2_THIRD_OFFSET,
    CM2_RAW_BYTES
} cm2_step;

/* Purposes beside lz77-cm's. */
enum {
    FOR_NEAR_BASE = 96,
    FOR_NEAR_DISTANCE = 97,
    FOR_RAW_COUNT = 192
};

/* Lengths below this are sent in unary: before each byte, a bit says whether the match goes on. */
#define UNARY_LENGTH_END 32
#define UNARY_NODES (NODES - 1)
#define GO_ON_RATE 300

/* The weights that the source's bytes add to the logit of "the match goes on". */
typedef struct {
    int16_t by_pair[1 << 16];   /* the last byte copied, and the next */
    int16_t by_phrase[1 << 16]; /* a hash of four bytes, or in code the instruction's state */
} go_on_weights;

typedef struct {
    cm_model base;
    go_on_weights *go_on;
    x86_phase_table *phases;
    bool is_code;
    x86_state instruction; /* at the position; always 0 unless is_code */
} cm2_model;

/* With an arena that only measures, so does this. */
static inline void cm2_model_start(cm2_model *model, arena *memory, const uint8_t *bytes,
                                   size_t size)
{
    *model = (cm2_model){.base.past = {.bytes = bytes, .recent = RECENT_AT_START}};
    lz77_predictor_start(&model->base.predict, memory, size, CM2_TABLES);
    model->go_on = arena_take_zeros(memory, sizeof *model->go_on);
    model->phases = arena_take(memory, sizeof *model->phases);
}

/* The payload's first bit. */
ALWAYS_INLINE void cm2_code_mode(coding how, cm2_model *model, bool is_code)
{
    model->is_code = code_raw_bits(how, &model->base.predict, 1, is_code);
    if (model->is_code) {
        x86_fill_phase_table(model->phases);
    }
}

/* Slots are checked by a context's low bits alone, so a wide context is hashed first. */
ALWAYS_INLINE uint32_t scramble(uint32_t context)
{
    return context * 0x2C1B3C6DU >> 8;
}

LARGE_INLINE cm2_step cm2_code_step(coding how, cm2_model *model, cm2_step step)
{
    const cm_past *past = &model->base.past;
    const uint32_t before = bytes_before(past);
    const uint32_t last = last_steps(past, 1);
    const uint32_t expected = expected_byte(past, 0);
    const uint32_t agreement =
        (expected == expected_byte(past, 1) ? 2U : 0) | (expected == expected_byte(past, 2));
    const uint32_t local = model->is_code ? model->instruction & 0xFFFF : before >> 24;
    const contexts given =
        CONTEXTS(last_steps(past, 4),
                 (floor_log2(past->recent.offsets[0]) << 2 | agreement) << 6 | last_steps(past, 2),
                 past->last_length << 6 | last_steps(past, 2), expected << 6 | last_steps(past, 2),
                 local << 3 | last, (before >> 16) << 1 | (last != STEP_LITERAL));
    return code_unary(how, &model->base.predict, &given, FOR_STEP, CM2_RAW_BYTES, step);
}

/* In a table whose records are as long as the latest offset, this continues the column's trend. */
ALWAYS_INLINE uint32_t extrapolated_byte(const cm_past *past, uint32_t expected)
{
    const uint32_t twice = 2 * past->recent.offsets[0];
    return twice <= past->position ? (2 * expected - past->bytes[past->position - twice]) & 0xFF
                                   : 0;
}

ALWAYS_INLINE contexts cm2_literal_contexts(const cm_past *past, bool is_code,
                                            x86_state instruction)
{
    const uint32_t before = bytes_before(past);
    const uint32_t expected = expected_byte(past, 0);
    const uint32_t last = last_steps(past, 1);
    return CONTEXTS((is_code ? instruction & 0xFFFF : past->position & 3) << 3 | last,
                    expected << 1 | (last != STEP_LITERAL), before >> 24,
                    is_code ? scramble(instruction) : before >> 16 & 0xFF,
                    is_code ? scramble(before >> 8) : extrapolated_byte(past, expected),
                    expected << 8 | before >> 24, before >> 16);
}

/* Moves past bytes that are in place. */
ALWAYS_INLINE void cm2_pass_bytes(cm2_model *model, cm2_step step, uint32_t count)
{
    cm_past *past = &model->base.past;
    if (model->is_code) {
        x86_state instruction = model->instruction;
        for (uint32_t i = 0; i < count; i++) {
            instruction = x86_advance(model->phases, instruction, past->bytes[past->position + i]);
        }
        model->instruction = instruction;
    }
    past->steps = past->steps << STEP_BITS | step;
    past->position += count;
}

ALWAYS_INLINE uint32_t cm2_code_raw_count(coding how, cm2_model *model, uint32_t count)
{
    const contexts given = CONTEXTS(0);
    return code_number(how, &model->base.predict, &given, &given, FOR_RAW_COUNT, count);
}

/* A damaged payload may give any offset here, zero included. */
ALWAYS_INLINE uint32_t code_near_offset(coding how, cm2_model *model, uint32_t offset)
{
    const cm_past *past = &model->base.past;
    const contexts given = CONTEXTS(last_steps(past, 2));
    const uint32_t nearest = how.way == ENCODE ? recent_near(&past->recent, offset) : 0;
    const uint32_t symbol = code_symbol(how, &model->base.predict, &given, FOR_NEAR_BASE, 3,
                                        2 * nearest + (offset < past->recent.offsets[nearest]));
    const uint32_t base = past->recent.offsets[min32(symbol / 2, RECENT_OFFSETS - 1)];
    const contexts by_sign = CONTEXTS(last_steps(past, 2) << 1 | (symbol & 1), symbol);
    const uint32_t distance =
        code_number(how, &model->base.predict, &by_sign, &by_sign, FOR_NEAR_DISTANCE,
                    symbol & 1 ? base - offset : offset - base);
    return symbol & 1 ? base - distance : base + distance;
}

ALWAYS_INLINE uint32_t cm2_kind_of_step(cm2_step step)
{
    static const uint8_t kinds[] = {[CM2_NEW_OFFSET] = KIND_NEW,
                                    [CM2_LATEST_OFFSET] = 0,
                                    [CM2_NEAR_OFFSET] = KIND_NEW,
                                    [CM2_SECOND_OFFSET] = 1,
                                    [CM2_THIRD_OFFSET] = 2};
    return kinds[step];
}

ALWAYS_INLINE uint32_t cm2_code_offset(coding how, cm2_model *model, cm2_step step, uint32_t offset)
{
    const cm_past *past = &model->base.past;
    if (step == CM2_NEW_OFFSET) {
        const uint32_t latest = past->recent.offsets[0];
        const contexts given = CONTEXTS(0, floor_log2(latest) << 3 | last_steps(past, 1));
        const contexts for_low = CONTEXTS(0, latest & 15);
        return code_number(how, &model->base.predict, &given, &for_low, FOR_OFFSET, offset);
    }
    return step == CM2_NEAR_OFFSET ? code_near_offset(how, model, offset)
                                   : past->recent.offsets[cm2_kind_of_step(step)];
}

/* The first bytes that a match would give, whatever its length, after a zero. */
typedef struct {
    uint8_t bytes[1 + UNARY_LENGTH_END];
} match_preview;

ALWAYS_INLINE void preview_match(const cm_past *past, uint32_t offset, match_preview *preview)
{
    const uint8_t *source = past->bytes + (past->position - offset);
    uint8_t *bytes = preview->bytes + 1;
    preview->bytes[0] = 0;
    memcpy(bytes, source, UNARY_LENGTH_END);
    for (size_t i = offset; i < UNARY_LENGTH_END; i++) {
        bytes[i] = bytes[i - offset];
    }
}

ALWAYS_INLINE int16_t clamp16(int32_t value)
{
    const int32_t raised = value < INT16_MIN ? INT16_MIN : value;
    return (int16_t)(raised > INT16_MAX ? INT16_MAX : raised);
}

/* Codes whether a match takes the byte at `next`, a place in its preview. */
ALWAYS_INLINE uint32_t code_go_on(coding how, cm2_model *model, prediction *made, size_t node,
                                  const uint8_t *next, x86_state instruction, uint32_t bit)
{
    int16_t *pair = &model->go_on->by_pair[load16(next - 1)];
    int16_t *phrase =
        &model->go_on
             ->by_phrase[model->is_code ? instruction & 0xFFFF : scramble(load32(next - 3)) >> 8];
    const int16_t logit = clamp16(made->logits.of[node] + *pair + *phrase);
    int16_t error = 0;
    bit = code_bit_by_logit(how, &model->base.predict, logit, &error, bit);
    set_value(how.path, &made->errors, node, error);
    const int32_t change = (error * GO_ON_RATE + 0x4000) >> 15;
    *pair = clamp16(*pair + change);
    *phrase = clamp16(*phrase + change);
    return bit;
}

/* The caller has checked the offset. */
LARGE_INLINE uint32_t cm2_code_length(coding how, cm2_model *model, cm2_step step, sequence match)
{
    const cm_past *past = &model->base.past;
    const contexts given = CONTEXTS(floor_log2(match.offset) << 3 | step,
                                    (past->last_length << 3 | last_steps(past, 1)) << 3 | step);
    match_preview preview;
    preview_match(past, match.offset, &preview);
    const uint8_t *bytes = preview.bytes + 1;
    x86_state instruction =
        model->is_code ? x86_advance(model->phases, model->instruction, *bytes) : 0;
    uint32_t length = MATCH_MIN;
    for (uint32_t purpose = FOR_LENGTH; length < UNARY_LENGTH_END; purpose++) {
        prediction made;
        predict(how, &model->base.predict, &given, purpose, &made);
        for (size_t node = 1; node <= UNARY_NODES; node++, length++) {
            if (model->is_code) {
                instruction = x86_advance(model->phases, instruction, bytes[length - 1]);
            }
            if (!code_go_on(how, model, &made, node, bytes + length, instruction,
                            match.length > length)) {
                learn(how, &made);
                return length;
            }
        }
        learn(how, &made);
    }
    const uint32_t more = code_number(how, &model->base.predict, &given, &given, FOR_LONG_LENGTH,
                                      match.length - (UNARY_LENGTH_END - 1));
    /* A damaged number must give a length that is refused, and not wrap around. */
    return UNARY_LENGTH_END - 1 + min32(more, COFFER_BLOCK_SIZE_MAX);
}

/* Moves past a match whose bytes are in place. */
ALWAYS_INLINE void cm2_pass_match(cm2_model *model, cm2_step step, sequence match)
{
    cm_past *past = &model->base.past;
    recent_use(&past->recent, cm2_kind_of_step(step), match.offset);
    past->last_length = min32(match.length, LAST_LENGTH_MAX);
    cm2_pass_bytes(model, step, match.length);
}

#endif
