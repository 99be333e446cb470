#include "read/cache/budget.h"

#include "base/bytes.h"
#include "base/error.h"

size_t budget_rounded(size_t size)
{
    const size_t step = size < 64 * KIB
                            ? KIB
                            : ((size_t)1 << floor_log2((uint32_t)min_size(size, UINT32_MAX))) / 16;
    return round_up(size, step);
}

static region take_spare(budget *memory, size_t index)
{
    const region taken = memory->spares[index];
    memory->spare_count--;
    memmove(&memory->spares[index], &memory->spares[index + 1],
            (memory->spare_count - index) * sizeof taken);
    return taken;
}

bool budget_reuse(budget *memory, size_t size, region *taken)
{
    /* The tightest fit, and of equals the newest, which the CPU may still have cached. */
    size_t best = memory->spare_count;
    size_t best_capacity = max_size(2 * size, budget_rounded(size));
    for (size_t i = 0; i < memory->spare_count; i++) {
        const size_t capacity = memory->spares[i].capacity;
        if (capacity >= size && capacity <= best_capacity) {
            best = i;
            best_capacity = capacity;
        }
    }
    if (best == memory->spare_count) {
        return false;
    }
    *taken = take_spare(memory, best);
    return true;
}

coffer_status budget_allocate(budget *memory, size_t size, region *taken)
{
    TRY(region_reserve(taken, budget_rounded(size)));
    memory->used += taken->capacity;
    return COFFER_OK;
}

static void release(budget *memory, region *buffer)
{
    memory->used -= buffer->capacity;
    region_free(buffer);
}

bool budget_free_spare(budget *memory)
{
    if (memory->spare_count == 0) {
        return false;
    }
    region oldest = take_spare(memory, 0);
    release(memory, &oldest);
    return true;
}

void budget_give_back(budget *memory, region *buffer)
{
    if (!buffer->data || memory->used > memory->limit) {
        release(memory, buffer);
        return;
    }
    if (memory->spare_count == BUDGET_SPARES_MAX) {
        budget_free_spare(memory);
    }
    memory->spares[memory->spare_count++] = *buffer;
    *buffer = (region){0};
}
