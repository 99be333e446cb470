/* Logarithms in integers, so that no choice depends on floating point. */
#ifndef COFFER_CODEC_ENTROPY_LOG2_H
#define COFFER_CODEC_ENTROPY_LOG2_H

#include "base/bytes.h"

#define LOG2_FRACTION_BITS 12

/* Within 0.002 of the truth: a cubic through the ends of each octave. `value` is not zero. */
ALWAYS_INLINE uint32_t log2_fixed(uint32_t value)
{
    const uint32_t whole = floor_log2(value);
    const uint32_t rest = (value << (31 - whole)) >> 16 & 0x7FFF;
    const uint32_t bow = (rest * (0x8000 - rest) >> 15) * (13854 - (5128 * rest >> 15)) >> 15;
    return whole << LOG2_FRACTION_BITS | (rest + bow) >> (15 - LOG2_FRACTION_BITS);
}

#endif
