/* The steps of lz77-cm's bitstream, and the contexts of each, for the encoder and the decoder. */
#ifndef COFFER_CODEC_LZ77_CM_MODEL_H
#define COFFER_CODEC_LZ77_CM_MODEL_H

#include "codec/lz77/cm_predictor.h"
#include "codec/lz77/sequences.h"

/* A step is a literal, or 1 + the rank of a match's kind, in which new offsets come first. */
#define STEP_LITERAL 0
#define STEP_BITS 3

#define LAST_LENGTH_MAX 64

/* What a symbol is for. It is hashed with each context. */
enum {
    FOR_STEP = 0,
    FOR_LITERAL = 1, /* and 16 more for its low half */
    FOR_LENGTH = 18,
    FOR_LONG_LENGTH = 32, /* a number takes up to 64 */
    FOR_OFFSET = 128
};

typedef struct {
    const uint8_t *bytes; /* known before `position` */
    uint32_t position;
    uint32_t steps;       /* the last steps, STEP_BITS each, the latest lowest */
    uint32_t last_length; /* of the latest match, up to LAST_LENGTH_MAX */
    recent_offsets recent;
} cm_past;

typedef struct {
    predictor predict;
    cm_past past;
} cm_model;

static inline void model_start(cm_model *model, arena *memory, const uint8_t *bytes, size_t size)
{
    *model = (cm_model){.past = {.bytes = bytes, .recent = RECENT_AT_START}};
    lz77_predictor_start(&model->predict, memory, size, CM_TABLES);
}

/* The four bytes before the position, the latest highest, with zeros before the block. */
ALWAYS_INLINE uint32_t bytes_before(const cm_past *past)
{
    if (LIKELY(past->position >= 4)) {
        return load32(past->bytes + past->position - 4);
    }
    uint32_t word = 0;
    for (size_t i = 0; i < past->position; i++) {
        word = word >> 8 | (uint32_t)past->bytes[i] << 24;
    }
    return word;
}

/* The byte that a match at a recent offset would give. */
ALWAYS_INLINE uint32_t expected_byte(const cm_past *past, size_t kind)
{
    return past->position > 0 ? past->bytes[past->position - past->recent.offsets[kind]] : 0;
}

/* The byte after that one, or zero where it is not known yet. */
ALWAYS_INLINE uint32_t source_follower(const cm_past *past, size_t kind)
{
    const uint32_t offset = past->recent.offsets[kind];
    return offset > 1 ? past->bytes[past->position - offset + 1] : 0;
}

ALWAYS_INLINE uint32_t last_steps(const cm_past *past, uint32_t count)
{
    return past->steps & ((1U << STEP_BITS * count) - 1);
}

LARGE_INLINE uint32_t code_step(coding how, cm_model *model, uint32_t step)
{
    const cm_past *past = &model->past;
    const uint32_t before = bytes_before(past);
    const uint32_t last = last_steps(past, 1);
    const uint32_t expected = expected_byte(past, 0);
    const uint32_t agreement =
        (expected == expected_byte(past, 1) ? 2U : 0) | (expected == expected_byte(past, 2));
    const contexts given =
        CONTEXTS(last_steps(past, 4),
                 (floor_log2(past->recent.offsets[0]) << 2 | agreement) << 6 | last_steps(past, 2),
                 past->last_length << 9 | last_steps(past, 3), expected << 6 | last_steps(past, 2),
                 (before >> 24) << 3 | last, (before >> 16) << 1 | (last != STEP_LITERAL));
    return code_unary(how, &model->predict, &given, FOR_STEP, KINDS, step);
}

ALWAYS_INLINE contexts literal_contexts(const cm_past *past)
{
    const uint32_t before = bytes_before(past);
    const uint32_t expected = expected_byte(past, 0);
    const uint32_t last = last_steps(past, 1);
    return CONTEXTS((past->position & 3) << 3 | last, expected << 1 | (last != STEP_LITERAL),
                    before >> 24, before >> 16 & 0xFF, before >> 8 & 0xFF,
                    expected << 8 | before >> 24);
}

LARGE_INLINE uint8_t code_byte(coding how, predictor *model, const contexts *given, uint32_t byte)
{
    const uint32_t high = code_symbol(how, model, given, FOR_LITERAL, 4, byte >> 4);
    return (uint8_t)(high << 4 | code_symbol(how, model, given, FOR_LITERAL + 1 + high, 4, byte));
}

LARGE_INLINE uint8_t code_literal(coding how, cm_model *model, uint32_t byte)
{
    cm_past *past = &model->past;
    const contexts given = literal_contexts(past);
    past->steps <<= STEP_BITS;
    past->position++;
    return code_byte(how, &model->predict, &given, byte);
}

/*
 * A number from 1 to 2^32 - 1: half its width; the width's last bit and up to three bits below the
 * top one; middle bits as raw bits; and up to four low bits.
 */
LARGE_INLINE uint32_t code_number(coding how, predictor *model, const contexts *given,
                                  const contexts *for_low, uint32_t purpose, uint32_t number)
{
    uint32_t width = how.way == ENCODE ? floor_log2(number) : 0;
    const uint32_t half = code_symbol(how, model, given, purpose, 4, width / 2);
    prediction made;
    predict(how, model, given, purpose + 1 + half, &made);
    width = 2 * half + code_bit(how, model, &made, 1, width & 1);
    const uint32_t top = min32(width, 3);
    uint32_t left = width - top;
    uint32_t value = 1U << top | code_bits(how, model, &made, 2 + (width & 1), top, number >> left);
    learn(how, &made);
    if (left > 4) {
        value = value << (left - 4) | code_raw_bits(how, model, left - 4, number >> 4);
        left = 4;
    }
    if (left > 0) {
        value = value << left | code_symbol(how, model, for_low, purpose + 16 + left, left, number);
    }
    return value;
}

ALWAYS_INLINE uint32_t code_length(coding how, cm_model *model, uint32_t kind, uint32_t length)
{
    const cm_past *past = &model->past;
    const uint32_t source =
        kind == KIND_NEW ? 0 : expected_byte(past, kind) << 8 | source_follower(past, kind);
    const contexts given =
        CONTEXTS(kind, last_steps(past, 3) << 2 | kind, past->last_length << 2 | kind,
                 (bytes_before(past) >> 24) << 2 | kind, source << 2 | kind);
    const uint32_t brief = MATCH_MIN + code_symbol(how, &model->predict, &given, FOR_LENGTH, 4,
                                                   min32(length, LONG_MATCH) - MATCH_MIN);
    if (brief < LONG_MATCH) {
        return brief;
    }
    const uint32_t more = code_number(how, &model->predict, &given, &given, FOR_LONG_LENGTH,
                                      length - (LONG_MATCH - 1));
    /* A damaged number must give a length that is refused, and not wrap around. */
    return LONG_MATCH - 1 + min32(more, COFFER_BLOCK_SIZE_MAX);
}

ALWAYS_INLINE uint32_t code_offset(coding how, cm_model *model, uint32_t length, uint32_t offset)
{
    const cm_past *past = &model->past;
    const uint32_t latest = past->recent.offsets[0];
    const uint32_t brief = min32(length, LONG_MATCH);
    const contexts given = CONTEXTS(0, brief, floor_log2(latest) << 3 | last_steps(past, 1));
    const contexts for_low = CONTEXTS(0, latest & 15);
    return code_number(how, &model->predict, &given, &for_low, FOR_OFFSET, offset);
}

ALWAYS_INLINE uint32_t step_of_kind(uint32_t kind)
{
    return 1 + (kind + 1) % KINDS;
}

/* Codes a match's length and offset. Whoever decodes checks them before pass_match(). */
ALWAYS_INLINE sequence code_match(coding how, cm_model *model, uint32_t step, sequence match)
{
    const cm_past *past = &model->past;
    match.kind = (step + 2) % KINDS;
    match.length = code_length(how, model, match.kind, match.length);
    match.offset = match.kind == KIND_NEW ? code_offset(how, model, match.length, match.offset)
                                          : past->recent.offsets[match.kind];
    return match;
}

ALWAYS_INLINE void pass_match(cm_past *past, sequence match)
{
    recent_use(&past->recent, match.kind, match.offset);
    past->steps = past->steps << STEP_BITS | step_of_kind(match.kind);
    past->last_length = min32(match.length, LAST_LENGTH_MAX);
    past->position += match.length;
}

#endif
