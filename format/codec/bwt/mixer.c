#include "codec/bwt/mixer.h"

/* 2^32 times e^(-1/256). */
#define ODDS_STEP 4278222805U

void logistic_start(logistic *curve)
{
    const uint64_t one = (uint64_t)1 << 32;
    uint64_t against = one;
    for (size_t odds = 0; odds <= ODDS_MAX; odds++) {
        const uint64_t chance = (one << PROBABILITY_BITS) / (one + against);
        curve->chances[ODDS_MAX + odds] = (uint16_t)chance;
        curve->chances[ODDS_MAX - odds] = (uint16_t)((1 << PROBABILITY_BITS) - chance);
        against = against * ODDS_STEP >> 32;
    }
    for (size_t top = 0, at = 0; top < COUNT_OF(curve->odds); top++) {
        while (curve->chances[at] < 16 * top + 8) {
            at++;
        }
        curve->odds[top] = (int16_t)((int32_t)at - ODDS_MAX);
    }
}
