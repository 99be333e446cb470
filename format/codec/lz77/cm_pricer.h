/* Tells the optimal parser what a predictor, as it stands, would spend on a literal. */
#ifndef COFFER_CODEC_LZ77_CM_PRICER_H
#define COFFER_CODEC_LZ77_CM_PRICER_H

#include "codec/entropy/log2.h"
#include "codec/lz77/cm_model.h"
#include "codec/lz77/prices.h"

typedef struct {
    const predictor *model;
    uint16_t prices[LOGIT_STEPS]; /* of a 1 bit at each logit, with LOG2_FRACTION_BITS */
} cm_pricer;

static inline void lz77_cm_pricer_start(cm_pricer *pricer, const predictor *model)
{
    pricer->model = model;
    for (size_t step = 0; step < LOGIT_STEPS; step++) {
        pricer->prices[step] = (uint16_t)((PROBABILITY_BITS << LOG2_FRACTION_BITS) -
                                          log2_fixed(max32(model->probabilities[step], 2)));
    }
}

/* As much of the model's state as a literal's contexts need, on a path that is not yet taken. */
ALWAYS_INLINE cm_past supposed_past(const uint8_t *bytes, uint32_t position, uint32_t latest_offset,
                                    bool after_match)
{
    return (cm_past){.bytes = bytes,
                     .position = position,
                     .steps = after_match ? step_of_kind(KIND_NEW) : STEP_LITERAL,
                     .recent = {{latest_offset}}};
}

ALWAYS_INLINE uint32_t price_of_nibble(code_path path, const cm_pricer *pricer,
                                       const contexts *given, uint32_t purpose, uint32_t nibble)
{
    static const node_values unknown;
    node_values logits = {{0}};
    UNROLL_CONTEXTS
    for (size_t i = 0; i < given->count; i++) {
        const slot_search found = find_slot(pricer->model, given, i, purpose);
        const node_values *const choices[2] = {&unknown, found.slot};
        add_values(path, &logits, choices[found.uses <= USES_MAX]);
    }
    uint32_t price = 0;
    for (uint32_t leaf = NODES + nibble; leaf > 1; leaf /= 2) {
        /* A 0 bit costs what a 1 bit costs at the opposite logit. */
        const uint32_t mirror = pick(leaf & 1, 0, LOGIT_STEPS - 1);
        price += pricer->prices[logit_step(logits.of[leaf / 2]) ^ mirror];
    }
    return price;
}

/* In the parser's unit, with PRICE_FRACTION_BITS. */
ALWAYS_INLINE uint32_t price_of_byte(code_path path, const cm_pricer *pricer, const contexts *given,
                                     uint32_t byte)
{
    const uint32_t price =
        price_of_nibble(path, pricer, given, FOR_LITERAL, byte >> 4) +
        price_of_nibble(path, pricer, given, FOR_LITERAL + 1 + (byte >> 4), byte & 15);
    return price >> (LOG2_FRACTION_BITS - PRICE_FRACTION_BITS);
}

#endif
