/* Logarithms in integers, so that no choice depends on floating point. */
#ifndef COFFER_CODEC_ENTROPY_LOG2_H
#define COFFER_CODEC_ENTROPY_LOG2_H

#include "base/bytes.h"

#define LOG2_FRACTION_BITS 12

/* A cubic through the ends of each octave. `rest` is the 15 bits after the value's highest. */
ALWAYS_INLINE uint32_t log2_within_octave(uint32_t octave, uint32_t rest)
{
    const uint32_t bow = (rest * (0x8000 - rest) >> 15) * (13854 - (5128 * rest >> 15)) >> 15;
    return octave << LOG2_FRACTION_BITS | (rest + bow) >> (15 - LOG2_FRACTION_BITS);
}

/* Within 0.002 of the truth. `value` is not zero. */
ALWAYS_INLINE uint32_t log2_fixed(uint32_t value)
{
    const uint32_t octave = floor_log2(value);
    return log2_within_octave(octave, (value << (31 - octave)) >> 16 & 0x7FFF);
}

/* A float holds a value up to 2^24 exactly, so the conversion only finds its highest bit. */
ALWAYS_INLINE uint32_t bits_as_float(uint32_t value)
{
    const float exact = (float)(int32_t)value;
    uint32_t bits = 0;
    memcpy(&bits, &exact, sizeof bits);
    return bits;
}

/* These two give the same results for values from 1 to 2^24, and compilers can vectorize them. */
ALWAYS_INLINE uint32_t floor_log2_small(uint32_t value)
{
    return (bits_as_float(value) >> 23) - 127;
}

ALWAYS_INLINE uint32_t log2_fixed_small(uint32_t value)
{
    return log2_within_octave(floor_log2_small(value), bits_as_float(value) >> 8 & 0x7FFF);
}

#endif
