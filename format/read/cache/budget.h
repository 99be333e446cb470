/*
 * The block cache's memory: what it has taken, and buffers kept for reuse. Not locked.
 *
 * Invariants:
 * 1. `used` counts every buffer from budget_allocate() until it is freed, also as a spare.
 * 2. The spares are in the order of their return, and none is added while `used` is past the limit.
 */
#ifndef COFFER_READ_CACHE_BUDGET_H
#define COFFER_READ_CACHE_BUDGET_H

#include "base/region.h"

#define BUDGET_SPARES_MAX 32

typedef struct {
    uint64_t limit;
    uint64_t used; /* spares included */
    region spares[BUDGET_SPARES_MAX];
    size_t spare_count;
} budget;

/* What budget_allocate() takes for a size. Rounding lets more buffers be reused. */
size_t budget_rounded(size_t size);

/* Takes a spare of about that size, if there is one. */
bool budget_reuse(budget *memory, size_t size, region *taken);

/* Allocates, whatever the limit. */
coffer_status budget_allocate(budget *memory, size_t size, region *taken);

/* Keeps the buffer as a spare if the limit allows. It may be empty. */
void budget_give_back(budget *memory, region *buffer);

/* False if there is none. */
bool budget_free_spare(budget *memory);

#endif
