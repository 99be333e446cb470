#include "index/build/attribute_pool.h"

#include <stdlib.h>

#include "base/error.h"
#include "container/pages/attributes.h"

/* The candidate is the bytes after the last set. */
static bool equals_candidate(const void *key, uint32_t set)
{
    const attribute_pool *sets = key;
    const size_t candidate = attribute_pool_start(sets, sets->count);
    const size_t start = attribute_pool_start(sets, set - 1);
    const size_t size = sets->bytes.size - candidate;
    return sets->ends[set - 1] - start == size &&
           memcmp(sets->bytes.data + start, sets->bytes.data + candidate, size) == 0;
}

static uint32_t hash_of_candidate(const attribute_pool *sets)
{
    const size_t start = attribute_pool_start(sets, sets->count);
    return hash_bytes(0, sets->bytes.data + start, sets->bytes.size - start);
}

/* Of equal sets only the first can be found, so `is_new` is false for the others. */
static coffer_status keep_candidate(attribute_pool *sets, uint32_t hash, bool is_new)
{
    if (!ARRAY_RESERVE(sets->ends, sets->capacity, sets->count + 1)) {
        return FAIL_MEMORY();
    }
    sets->ends[sets->count++] = sets->bytes.size;
    return is_new ? hash_table_add(&sets->known, hash, (uint32_t)sets->count) : COFFER_OK;
}

coffer_status attribute_pool_add(attribute_pool *sets, const coffer_attribute *attributes,
                                 size_t count, uint32_t *set)
{
    *set = 0;
    if (count == 0) {
        return COFFER_OK;
    }
    sets->bytes.size = attribute_pool_start(sets, sets->count);
    TRY(attribute_set_write(attributes, count, &sets->bytes));
    const uint32_t hash = hash_of_candidate(sets);
    *set = hash_table_find(&sets->known, hash, equals_candidate, sets);
    if (*set != 0) {
        return COFFER_OK;
    }
    *set = (uint32_t)sets->count + 1;
    return keep_candidate(sets, hash, true);
}

coffer_status attribute_pool_append(attribute_pool *sets, const uint8_t *set, size_t size)
{
    sets->bytes.size = attribute_pool_start(sets, sets->count);
    buffer_put(&sets->bytes, set, size);
    if (sets->bytes.failed) {
        return FAIL_MEMORY();
    }
    const uint32_t hash = hash_of_candidate(sets);
    return keep_candidate(sets, hash, !hash_table_find(&sets->known, hash, equals_candidate, sets));
}

coffer_status attribute_pool_skip(attribute_pool *sets, size_t count)
{
    sets->bytes.size = attribute_pool_start(sets, sets->count);
    for (size_t i = 0; i < count; i++) {
        TRY(keep_candidate(sets, 0, false));
    }
    return COFFER_OK;
}

void attribute_pool_free(attribute_pool *sets)
{
    buffer_free(&sets->bytes);
    free(sets->ends);
    hash_table_free(&sets->known);
}
