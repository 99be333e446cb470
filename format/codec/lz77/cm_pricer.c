#include "codec/lz77/cm_pricer.h"

#include "codec/entropy/log2.h"
#include "codec/lz77/prices.h"

ALWAYS_INLINE uint32_t price_half(code_path path, const cm_pricer *pricer, const contexts *given,
                                  uint32_t purpose, uint32_t half)
{
    static const node_values unknown;
    node_values odds = {{0}};
#pragma GCC unroll 6
    for (size_t i = 0; i < CONTEXTS_MAX; i++) {
        const slot_search found = find_slot(&pricer->model->predict, given, i, purpose);
        const node_values *const choices[2] = {&unknown, found.slot};
        add_values(path, &odds, choices[found.uses <= USES_MAX]);
    }
    uint32_t price = 0;
    for (uint32_t leaf = NODES + half; leaf > 1; leaf /= 2) {
        const uint32_t mirror = pick(leaf & 1, 0, ODDS_STEPS - 1);
        price += pricer->prices[odds_step(odds.of[leaf / 2]) ^ mirror];
    }
    return price;
}

ALWAYS_INLINE void price_byte_body(code_path path, const cm_pricer *pricer, const cm_past *past,
                                   uint32_t *price)
{
    const contexts given = literal_contexts(past);
    const uint32_t byte = past->bytes[past->position];
    *price = price_half(path, pricer, &given, FOR_LITERAL, byte >> 4) +
             price_half(path, pricer, &given, FOR_LITERAL + 1 + (byte >> 4), byte & 15);
}

DEFINE_TUNED(price_byte, (const cm_pricer *pricer, const cm_past *past, uint32_t *price),
             (pricer, past, price))

static uint32_t price_literal(const void *context, uint32_t position, uint32_t latest_offset,
                              bool after_match)
{
    const cm_pricer *pricer = context;
    const cm_past past = {.bytes = pricer->model->past.bytes,
                          .position = position,
                          .steps = after_match ? step_of_kind(KIND_NEW) : STEP_LITERAL,
                          .recent = {{latest_offset}}};
    uint32_t price;
    price_byte(pricer, &past, &price);
    return price >> (LOG2_FRACTION_BITS - PRICE_FRACTION_BITS);
}

literal_pricer lz77_cm_pricer_start(cm_pricer *pricer, const cm_model *model)
{
    pricer->model = model;
    for (size_t step = 0; step < ODDS_STEPS; step++) {
        pricer->prices[step] = (uint16_t)((PROBABILITY_BITS << LOG2_FRACTION_BITS) -
                                          log2_fixed(max32(model->predict.chances[step], 2)));
    }
    return (literal_pricer){price_literal, pricer};
}
