/* The distinct sets of extended attributes, in the order first seen. */
#ifndef COFFER_INDEX_BUILD_ATTRIBUTE_POOL_H
#define COFFER_INDEX_BUILD_ATTRIBUTE_POOL_H

#include "base/buffer.h"
#include "base/hash_table.h"

/* All zero is an empty pool. */
typedef struct {
    buffer bytes;
    size_t *ends; /* of each set in `bytes` */
    size_t count;
    size_t capacity;
    hash_table known;
} attribute_pool;

/* Gives the set's number plus one, or 0 for no attributes. */
coffer_status attribute_pool_add(attribute_pool *sets, const coffer_attribute *attributes,
                                 size_t count, uint32_t *set);

/* Gives the next number to a set in its stored form, even if an equal one has a number. */
coffer_status attribute_pool_append(attribute_pool *sets, const uint8_t *set, size_t size);

/* Gives the next numbers to sets that are lost. They are the only empty ones. */
coffer_status attribute_pool_skip(attribute_pool *sets, size_t count);

/* Where a set starts in `bytes`. The number may be the count, for the end of the last. */
static inline size_t attribute_pool_start(const attribute_pool *sets, size_t number)
{
    return number > 0 ? sets->ends[number - 1] : 0;
}

/* `set` is a number plus one, or 0 for none. */
static inline bool attribute_pool_has_lost(const attribute_pool *sets, uint32_t set)
{
    return set > 0 && attribute_pool_start(sets, set) == attribute_pool_start(sets, set - 1);
}

void attribute_pool_free(attribute_pool *sets);

#endif
