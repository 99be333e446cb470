#include "dedup/scatter.h"

#include <stdlib.h>

#include "base/error.h"
#include "base/thresholds.h"

/*
 * A reader may have to decode this many tenths of the file's size. With changes spread at random,
 * keeping to that stores a third more than the changes themselves.
 */
#define DECODED_TENTHS_MAX 18

typedef struct {
    uint64_t block;
    uint64_t used_size; /* at most `size` */
    uint64_t size;
} block_usage;

typedef struct {
    const block_health *blocks;
    ARRAY_OF(block_usage) usages;
    pair_map numbers; /* from a block to its index in `usages` */
    uint64_t data_size;
    uint64_t decoded_size;
} usage_survey;

static coffer_status count_extent(void *context, const coffer_extent *extent)
{
    usage_survey *survey = context;
    uint64_t number = 0;
    if (extent->block >= survey->blocks->count) {
        return COFFER_OK;
    }
    if (!pair_map_get(&survey->numbers, (pair_key){0, extent->block}, &number)) {
        number = survey->usages.count;
        const uint32_t size = survey->blocks->sizes[extent->block];
        TRY(pair_map_put(&survey->numbers, (pair_key){0, extent->block}, number));
        if (!ARRAY_PUSH(survey->usages, (block_usage){extent->block, 0, max32(size, 1)})) {
            return FAIL_MEMORY();
        }
        survey->decoded_size += survey->usages.items[number].size;
    }
    block_usage *usage = &survey->usages.items[number];
    usage->used_size = min64(usage->used_size + extent->length, usage->size);
    survey->data_size += extent->length;
    return COFFER_OK;
}

static int by_rising_use(const void *left, const void *right)
{
    const block_usage *a = left;
    const block_usage *b = right;
    if (a->used_size * b->size != b->used_size * a->size) {
        return a->used_size * b->size < b->used_size * a->size ? -1 : 1;
    }
    return a->block < b->block ? -1 : 1;
}

/* A few blocks are allowed in any case, since a fresh pack shares those at the ends with other
 * files. */
static coffer_status choose_victims(scatter_bound *self, usage_survey *survey)
{
    const uint64_t allowed = survey->data_size / 10 * DECODED_TENTHS_MAX;
    ARRAY_SORT(survey->usages, by_rising_use);
    for (size_t i = 0;
         CROSSES(SCATTERED_BLOCKS_MIN, survey->usages.count - i > SCATTERED_BLOCKS_MIN) &&
         survey->decoded_size > allowed;
         i++) {
        const block_usage *usage = &survey->usages.items[i];
        TRY(pair_map_put(&self->victims, (pair_key){0, usage->block}, 0));
        survey->decoded_size -= usage->size - usage->used_size;
    }
    return COFFER_OK;
}

coffer_status scatter_plan(scatter_bound *self, const block_health *blocks,
                           coffer_archive *generation, coffer_id id)
{
    usage_survey survey = {.blocks = blocks};
    self->is_planned = true;
    coffer_status status = coffer_list_extents(generation, id, 0, count_extent, &survey);
    status = status == COFFER_OK ? choose_victims(self, &survey) : status;
    free(survey.usages.items);
    pair_map_free(&survey.numbers);
    return status == COFFER_ERROR_MEMORY ? status : COFFER_OK;
}

void scatter_apply(scatter_bound *self, reference_list *planned, size_t piece_size)
{
    size_t kept = 0;
    self->credit += piece_size - references_size(planned);
    for (size_t i = 0; i < planned->count; i++) {
        const reference *each = &planned->items[i];
        if (self->credit >= 2 * (uint64_t)each->length &&
            pair_map_get(&self->victims, (pair_key){0, each->block}, &(uint64_t){0})) {
            self->credit -= 2 * (uint64_t)each->length;
        } else {
            planned->items[kept++] = *each;
        }
    }
    planned->count = kept;
}

void scatter_free(scatter_bound *self)
{
    pair_map_free(&self->victims);
    *self = (scatter_bound){0};
}
