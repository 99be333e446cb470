/*
 * Multiplies whole shards by a field element. A shard is units of 64 bytes, and a unit is the low
 * bytes of 32 elements followed by their high bytes, which suits byte-wise vector instructions.
 */
#ifndef COFFER_PARITY_SHARD_MATH_H
#define COFFER_PARITY_SHARD_MATH_H

#include <stddef.h>

#include "container/group.h"
#include "parity/field.h"

typedef enum {
    SHARD_ADD_PRODUCT,      /* a += factor * b */
    SHARD_BUTTERFLY,        /* a += factor * b, then b += a */
    SHARD_INVERSE_BUTTERFLY /* b += a, then a += factor * b */
} shard_operation;

/* Fills this file's tables and the field's, once. Safe on any thread. */
void shard_math_init(void);

void shard_add(uint8_t *restrict sum, const uint8_t *restrict shard, size_t size);

/* `size` is a multiple of SHARD_UNIT. SHARD_ADD_PRODUCT only reads `b`, which may be `a`. */
void shard_apply(shard_operation operation, uint8_t *a, uint8_t *b, uint16_t factor, size_t size);

static inline void shard_add_product(uint8_t *sum, const uint8_t *shard, uint16_t factor,
                                     size_t size)
{
    shard_apply(SHARD_ADD_PRODUCT, sum, (uint8_t *)shard, factor, size);
}

static inline void shard_scale(uint8_t *shard, uint16_t factor, size_t size)
{
    shard_add_product(shard, shard, factor ^ 1, size);
}

#endif
