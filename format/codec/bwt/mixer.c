#include "codec/bwt/mixer.h"

/* 2^32 times e^(-1/256). */
#define ODDS_RATIO 4278222805U

void logistic_start(logistic *curve)
{
    const uint64_t one = (uint64_t)1 << 32;
    uint64_t against = one;
    for (size_t logit = 0; logit <= LOGIT_MAX; logit++) {
        const uint64_t probability = (one << PROBABILITY_BITS) / (one + against);
        curve->probabilities[LOGIT_MAX + logit] = (uint16_t)probability;
        curve->probabilities[LOGIT_MAX - logit] = (uint16_t)((1 << PROBABILITY_BITS) - probability);
        against = against * ODDS_RATIO >> 32;
    }
    for (size_t top = 0, at = 0; top < COUNT_OF(curve->logits); top++) {
        while (curve->probabilities[at] < 16 * top + 8) {
            at++;
        }
        curve->logits[top] = (int16_t)((int32_t)at - LOGIT_MAX);
    }
}
