#include "maintain/block_choice.h"

#include "base/error.h"
#include "base/thresholds.h"

/* What copied blocks may waste, in percent of the blocks' size. */
#define WASTE_PERCENT_MAX 3

/* This share of all content is encoded again freely, on top of FREE_ENCODING_SIZE. */
#define FREE_ENCODING_SHARE 1024

/* About what the index needs for a block, and for the two extents that a gap in one stands for. */
#define BLOCK_RECORD_COST 8
#define GAP_COST 8

/* The percent of its size that a compressed block loses by being 1, 1/2, 1/4... of a full one. */
static const uint8_t smallness_costs[] = {0, 1, 4, 7, 11, 16, 22, 28, 35};

typedef struct {
    used_block *block;
    uint64_t saving;
} candidate;

typedef ARRAY_OF(candidate) candidate_list;

static bool is_partly_used(const used_block *block)
{
    return block->used_size < block->record.original_size;
}

void block_choice_exact(block_usage *usage)
{
    for (size_t i = 0; i < usage->blocks.count; i++) {
        used_block *block = &usage->blocks.items[i];
        block->method = is_partly_used(block) ? MOVE_SHRINK : MOVE_COPY;
    }
}

/* MOVE_COPY for a block that this release cannot decode. */
static move_method method_to_encode(const block_record *record)
{
    const codec *method = codec_by_id(record->algorithm);
    if (!method || record->filter > COFFER_FILTER_DEFLATE) {
        return MOVE_COPY;
    }
    return record->filter == COFFER_FILTER_DEFLATE || (method->traits & CODEC_OWN_TABLE) != 0
               ? MOVE_SHRINK
               : MOVE_GATHER;
}

static uint64_t used_share(const used_block *block)
{
    return (uint64_t)block->record.payload_size * block->used_size / block->record.original_size;
}

/* In a fresh archive, the bytes of a dropped generation's small blocks would share large ones. */
static uint64_t smallness_cost(const used_block *block)
{
    size_t halvings = 0;
    while (halvings + 1 < sizeof smallness_costs &&
           block->adopter_block_size >> (halvings + 1) >= block->record.original_size) {
        halvings++;
    }
    if (halvings == 0 || method_to_encode(&block->record) != MOVE_GATHER) {
        return 0;
    }
    const bool is_compressed = block->record.algorithm != COFFER_ALGORITHM_STORE;
    return BLOCK_HEADER_SIZE + BLOCK_RECORD_COST +
           (is_compressed ? used_share(block) * smallness_costs[halvings] / 100 : 0);
}

static uint64_t saving_of(const used_block *block)
{
    if (block->used_size == 0 || method_to_encode(&block->record) == MOVE_COPY) {
        return 0;
    }
    const used_range *ranges = block->ranges.items;
    uint64_t gaps = 0;
    for (size_t i = 1; i < block->ranges.count; i++) {
        gaps += ranges[i].start > ranges[i - 1].end;
    }
    return block->record.payload_size - used_share(block) + gaps * GAP_COST + smallness_cost(block);
}

uint64_t block_choice_size(const used_block *block)
{
    if (block->used_size == 0) {
        return 0;
    }
    return BLOCK_HEADER_SIZE +
           (block->method == MOVE_COPY ? block->record.payload_size : used_share(block));
}

/* By the saving for each byte that has to be decoded. */
static int best_first(const void *left, const void *right)
{
    const candidate *a = left;
    const candidate *b = right;
    const uint64_t a_worth = a->saving * b->block->record.original_size;
    const uint64_t b_worth = b->saving * a->block->record.original_size;
    if (a_worth != b_worth) {
        return a_worth > b_worth ? -1 : 1;
    }
    return (a->block > b->block) - (a->block < b->block);
}

typedef struct {
    uint64_t content; /* before encoding */
    uint64_t stored;
    uint64_t waste;
} block_sums;

static block_sums add_up(const block_usage *usage, uint64_t count)
{
    block_sums sums = {0};
    for (size_t i = 0; i < min64(count, usage->blocks.count); i++) {
        const used_block *block = &usage->blocks.items[i];
        sums.content += block->record.original_size;
        sums.stored += block_choice_size(block);
        sums.waste += saving_of(block);
    }
    return sums;
}

static uint64_t allowed_waste(const block_sums *sums)
{
    return (sums->stored - min64(sums->stored, sums->waste)) * WASTE_PERCENT_MAX / 100;
}

coffer_status block_choice_thrifty(block_usage *usage, uint64_t settled_count)
{
    const block_sums all = add_up(usage, usage->blocks.count);
    const block_sums settled = add_up(usage, settled_count);
    const bool spares_settled = CROSSES(FREE_ENCODING_SIZE, settled.content > FREE_ENCODING_SIZE) &&
                                settled.waste <= allowed_waste(&settled);
    candidate_list candidates = {0};
    for (uint64_t i = spares_settled ? settled_count : 0; i < usage->blocks.count; i++) {
        const candidate next = {&usage->blocks.items[i], saving_of(&usage->blocks.items[i])};
        if (next.saving > 0 && !ARRAY_PUSH(candidates, next)) {
            free(candidates.items);
            return FAIL_MEMORY();
        }
    }
    ARRAY_SORT(candidates, best_first);
    uint64_t waste = all.waste;
    uint64_t free_size = FREE_ENCODING_SIZE + all.content / FREE_ENCODING_SHARE;
    for (size_t i = 0; i < candidates.count; i++) {
        used_block *block = candidates.items[i].block;
        if (waste > allowed_waste(&all) || block->record.original_size <= free_size) {
            block->method = method_to_encode(&block->record);
            waste -= candidates.items[i].saving;
            free_size -= min64(free_size, block->record.original_size);
        }
    }
    free(candidates.items);
    return COFFER_OK;
}
