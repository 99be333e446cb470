/* Large buffers that are reused from block to block, so that their pages fault in only once. */
#ifndef COFFER_BASE_REGION_H
#define COFFER_BASE_REGION_H

#include "coffer.h"

/* All zero is an empty region. */
typedef struct {
    uint8_t *data; /* 64-byte aligned */
    size_t capacity;
} region;

/* Makes room for `size` bytes. Growing loses the content. */
coffer_status region_reserve(region *memory, size_t size);

/* Makes an empty region hold `size` zero bytes. Large ones cost nothing until they are touched. */
coffer_status region_reserve_zeros(region *memory, size_t size);
void region_free(region *memory);

#endif
