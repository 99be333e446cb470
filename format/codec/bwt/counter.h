/* The parts of bwt-cm that the encoder and the decoder run alike: counters, and numbers by them. */
#ifndef COFFER_CODEC_BWT_COUNTER_H
#define COFFER_CODEC_BWT_COUNTER_H

#include "codec/entropy/range_coder.h"

typedef enum {
    CM_ENCODE,
    CM_DECODE
} cm_direction;

typedef union {
    range_encoder encoder;
    range_decoder decoder;
} cm_coder;

/* Here and below, the value passed is ignored when decoding, and the true one is returned. */
ALWAYS_INLINE uint32_t cm_code(cm_direction direction, cm_coder *coder, uint32_t probability,
                               uint32_t bit)
{
    if (direction == CM_DECODE) {
        return range_decode(&coder->decoder, probability);
    }
    range_encode(&coder->encoder, probability, bit);
    return bit;
}

/*
 * An adaptive probability of a 1 bit, and the rate at which it adapts, both in 65536ths. The rate
 * falls about as 1/n after n bits, so that a new counter learns fast.
 */
typedef struct {
    uint16_t probability;
    uint16_t rate;
} counter;

#define COUNTER_START ((counter){1 << 15, 3 << 13})
#define COUNTER_RATE_SLOWEST 256

static inline void counters_start(counter *counters, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        counters[i] = COUNTER_START;
    }
}

ALWAYS_INLINE void counter_learn(counter *cell, uint32_t bit, uint32_t slowest)
{
    const uint32_t flip = bit ? 0xFFFF : 0;
    const uint32_t rate = cell->rate;
    const uint32_t miss = cell->probability ^ flip;
    cell->probability = (uint16_t)((miss - (miss * rate >> 16) - (miss > 0)) ^ flip);
    cell->rate = (uint16_t)max32(rate - (rate * rate >> 16), slowest);
}

ALWAYS_INLINE uint32_t cm_code_by(cm_direction direction, cm_coder *coder, counter *cell,
                                  uint32_t bit)
{
    bit = cm_code(direction, coder, min32(max32(cell->probability, 256), 65536 - 256), bit);
    counter_learn(cell, bit, COUNTER_RATE_SLOWEST);
    return bit;
}

#define CM_FIELD_COUNTERS 32

/* The low `count` bits, highest first: five under a tree of counters, the rest as raw bits. */
ALWAYS_INLINE uint32_t cm_code_field(cm_direction direction, cm_coder *coder,
                                     counter tree[CM_FIELD_COUNTERS], uint32_t count,
                                     uint32_t value)
{
    uint32_t path = 1;
    for (uint32_t left = count; left > 0; left--) {
        const uint32_t bit = value >> (left - 1) & 1;
        path = 2 * path + (path < CM_FIELD_COUNTERS ? cm_code_by(direction, coder, &tree[path], bit)
                                                    : cm_code(direction, coder, 1 << 15, bit));
    }
    return path - (1U << count);
}

#endif
