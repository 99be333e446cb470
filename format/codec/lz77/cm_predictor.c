#include "codec/lz77/cm_predictor.h"

#define SLOT_BITS_MIN 8
#define SLOT_BITS_MAX 14

/* A slot learns at RATE_SETTLED + RATE_FADING / (its uses + RATE_HALF_LIFE), in 32768ths. */
#define RATE_SETTLED 75
#define RATE_FADING 22000
#define RATE_HALF_LIFE 40

/* 2^(-1/128) in 2^32ths: the odds against a bit shrink by this from one step to the next. */
#define ODDS_RATIO 4271771996U

static void fill_probabilities(uint16_t *probabilities)
{
    const uint64_t one = (uint64_t)1 << 32;
    uint64_t against = one;
    for (size_t i = 0; i < LOGIT_STEPS / 2; i++) {
        against = against * ODDS_RATIO >> 32;
        const uint64_t probability = min64((one << PROBABILITY_BITS) / (one + against), UINT16_MAX);
        probabilities[LOGIT_STEPS / 2 + i] = (uint16_t)probability;
        probabilities[LOGIT_STEPS / 2 - 1 - i] = (uint16_t)((1U << PROBABILITY_BITS) - probability);
    }
}

void lz77_predictor_start(predictor *model, arena *memory, size_t original_size, size_t tables)
{
    const uint32_t size_bits = floor_log2((uint32_t)original_size | 1);
    const uint32_t bits = min32(max32(size_bits, SLOT_BITS_MIN), SLOT_BITS_MAX);
    model->shift = 32 - bits;
    for (size_t i = 0; i < tables; i++) {
        model->tables[i] = arena_take_zeros(memory, sizeof(node_values) << bits);
    }
    model->probabilities = arena_take(memory, LOGIT_STEPS * sizeof *model->probabilities);
    if (model->probabilities) {
        fill_probabilities(model->probabilities);
    }
    for (uint32_t uses = 0; uses <= USES_MAX; uses++) {
        model->rates[uses] = (int16_t)(RATE_SETTLED + RATE_FADING / (uses + RATE_HALF_LIFE));
    }
}

/* Saturates without leaving 16 bits, so that compilers can use the vectors that they have. */
node_values *lz77_add_values(node_values *sum, const node_values *more)
{
    const node_values added = *more;
    for (size_t node = 0; node < NODES; node++) {
        const int16_t old = sum->of[node];
        const int16_t lowest = (int16_t)(INT16_MIN - (old < 0 ? old : 0));
        const int16_t highest = (int16_t)(INT16_MAX - (old > 0 ? old : 0));
        const int16_t raised = (int16_t)(added.of[node] > lowest ? added.of[node] : lowest);
        sum->of[node] = (int16_t)(old + (raised < highest ? raised : highest));
    }
    return sum;
}

node_values *lz77_add_scaled(node_values *sum, const node_values *more, int16_t rate)
{
    node_values scaled;
    for (size_t node = 0; node < NODES; node++) {
        scaled.of[node] = (int16_t)((more->of[node] * rate + 0x4000) >> 15);
    }
    return lz77_add_values(sum, &scaled);
}
