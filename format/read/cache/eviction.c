#include "read/cache/eviction.h"

#include <stdlib.h>

#include "base/thresholds.h"

/* Uses of a block with fewer admissions than this between them belong to one visit. */
#define VISIT_GAP 4

static size_t block_memory(const cached_block *block)
{
    return block->output.capacity + block->workspace.capacity + sizeof *block;
}

static uint64_t memory_needed(const block_record *record)
{
    return budget_rounded(block_output_size(record)) +
           budget_rounded(block_step_workspace_size(record)) + sizeof(cached_block);
}

static bool is_spent(const cached_block *block)
{
    return block->served >= block->record.referenced && block->served > 0 && !block->reread;
}

static void move(resident_blocks *resident, cached_block *block, lru_list *list)
{
    resident->spent_size -= block->item.list == &resident->spent ? block_memory(block) : 0;
    resident->spent_size += list == &resident->spent ? block_memory(block) : 0;
    lru_move(&block->item, list);
}

static void unprotect(resident_blocks *resident, cached_block *block)
{
    resident->protected_size -= block->protected_size;
    block->protected_size = 0;
}

/* ---- Eviction ---- */

static void evict(resident_blocks *resident, cached_block *block)
{
    const uint64_t number = block->item.key;
    if (block->last_use > 0) {
        resident->ghosts[number % BLOCK_GHOSTS] =
            (block_ghost){number, block->last_use, is_spent(block)};
    }
    unprotect(resident, block);
    move(resident, block, NULL);
    lru_remove(&resident->blocks, &block->item);
    budget_give_back(&resident->memory, &block->workspace);
    budget_give_back(&resident->memory, &block->output);
    resident->memory.used -= sizeof *block;
    free(block);
}

/* The first eviction under a prefetch queue may save bytes all over its window, so that is set
 * aside. */
static uint64_t prefetch_queue_share(const resident_blocks *resident)
{
    return max64(resident->coming.saved_size,
                 resident->coming.reads.count > 0 ? resident->coming.window : 0);
}

/* False while a cache that was full before the prefetch queue began is still making room for it. */
static bool may_save(const resident_blocks *resident, const cached_block *block)
{
    const uint64_t slack = resident->memory.limit / 8 + 3 * (uint64_t)block_memory(block);
    return block->failed.status == COFFER_OK &&
           resident->memory.used + prefetch_queue_share(resident) <= resident->memory.limit + slack;
}

/* Evicts the list's oldest block, or puts it off if it is expected. False if the list is empty. */
static bool evict_oldest(resident_blocks *resident, const lru_list *list)
{
    cached_block *block = (cached_block *)list->oldest;
    if (!block) {
        return false;
    }
    const uint64_t number = block->item.key;
    const bool is_expected =
        block->ready > 0 && prefetch_queue_needs(&resident->coming, number) > 0;
    if (is_expected && list != &resident->expected) {
        unprotect(resident, block);
        move(resident, block, &resident->expected);
        return true;
    }
    if (is_expected && may_save(resident, block)) {
        prefetch_queue_save(&resident->coming, number, block->output.data + BLOCK_CONTENT_AT,
                            block->ready);
    }
    evict(resident, block);
    return true;
}

static bool evict_any(resident_blocks *resident)
{
    return evict_oldest(resident, &resident->spent) ||
           evict_oldest(resident, &resident->probation) ||
           evict_oldest(resident, &resident->protected) ||
           evict_oldest(resident, &resident->expected);
}

void resident_free(resident_blocks *resident)
{
    prefetch_queue_clear(&resident->coming);
    while (evict_any(resident)) {
    }
    while (budget_free_spare(&resident->memory)) {
    }
}

/* ---- Admission ---- */

/* What must still be allocated for a buffer, after a look among the spares. */
static size_t shortfall(budget *memory, size_t size, region *buffer)
{
    return size == 0 || buffer->data || budget_reuse(memory, size, buffer) ? 0
                                                                           : budget_rounded(size);
}

/* Reuses and evicts until the rest fits. */
static bool make_room(resident_blocks *resident, cached_block *block)
{
    budget *memory = &resident->memory;
    for (;;) {
        size_t missing = shortfall(memory, block_output_size(&block->record), &block->output);
        if (missing > 0 && resident->spent_size > resident->spent_kept) {
            evict_oldest(resident, &resident->spent);
            continue;
        }
        missing += shortfall(memory, block_step_workspace_size(&block->record), &block->workspace);
        if (memory->used + prefetch_queue_share(resident) + missing <= memory->limit) {
            return true;
        }
        if (!budget_free_spare(memory) && !evict_any(resident)) {
            return resident->pinned_count == 0;
        }
    }
}

static coffer_status allocate_missing(budget *memory, cached_block *block)
{
    const size_t workspace_size = block_step_workspace_size(&block->record);
    if (!block->output.data) {
        TRY(budget_allocate(memory, block_output_size(&block->record), &block->output));
    }
    if (!block->workspace.data && workspace_size > 0) {
        TRY(budget_allocate(memory, workspace_size, &block->workspace));
    }
    return COFFER_OK;
}

/*
 * A block that comes back after it was spent shows that the index's count of its uses is too low,
 * as it is where later generations share it. Spent blocks then stay for longer.
 */
static void welcome_back(resident_blocks *resident, cached_block *block)
{
    const block_ghost *ghost = &resident->ghosts[block->item.key % BLOCK_GHOSTS];
    if (ghost->last_use == 0 || CROSSES(BLOCK_GHOSTS, ghost->number != block->item.key)) {
        return;
    }
    block->last_use = ghost->last_use;
    block->reread = true;
    if (ghost->was_spent) {
        resident->spent_kept =
            min64(resident->spent_kept + 4 * block_memory(block), resident->memory.limit);
    }
}

coffer_status resident_admit(resident_blocks *resident, uint64_t number, const block_record *record,
                             cached_block **admitted)
{
    *admitted = NULL;
    /* Nothing is evicted for a block that would not fit anyway. */
    if (resident->pinned_count > 0 && !resident_fits_ahead(resident, record, 0)) {
        return COFFER_OK;
    }
    cached_block *block = calloc(1, sizeof *block);
    if (!block) {
        return FAIL_MEMORY();
    }
    block->item.key = number;
    block->record = *record;
    lru_insert(&resident->blocks, &block->item);
    resident->memory.used += sizeof *block;
    const bool fits = make_room(resident, block);
    const coffer_status status = fits ? allocate_missing(&resident->memory, block) : COFFER_OK;
    if (fits && status == COFFER_OK) {
        resident->clock++;
        welcome_back(resident, block);
        *admitted = block;
    } else {
        evict(resident, block);
    }
    return status;
}

bool resident_fits_ahead(const resident_blocks *resident, const block_record *record,
                         uint64_t reserve)
{
    return resident->pinned_size + resident->coming.saved_size + reserve + memory_needed(record) <=
           resident->memory.limit;
}

/* ---- Use ---- */

void resident_pin(resident_blocks *resident, cached_block *block)
{
    if (block->pins++ == 0) {
        block->reread |= block->item.list == &resident->spent;
        move(resident, block, NULL);
        resident->pinned_count++;
        resident->pinned_size += block_memory(block);
    }
}

void resident_note_use(resident_blocks *resident, cached_block *block)
{
    if (resident->clock - block->last_use >= VISIT_GAP) {
        block->previous_use = block->last_use;
    }
    block->last_use = resident->clock;
}

/* Whether the block has a place in the protected part, or has now earned one. */
static bool protect(resident_blocks *resident, cached_block *block)
{
    const uint64_t capacity = resident->memory.limit / 4 * 3;
    const size_t size = block_memory(block);
    while (resident->protected_size + size > capacity) {
        cached_block *oldest = (cached_block *)resident->protected.oldest;
        if (!oldest || block->previous_use <= oldest->last_use) {
            return false;
        }
        unprotect(resident, oldest);
        move(resident, oldest, &resident->probation);
    }
    block->protected_size = size;
    resident->protected_size += size;
    return true;
}

void resident_unpin(resident_blocks *resident, cached_block *block, bool keep)
{
    if (--block->pins > 0) {
        return;
    }
    resident->pinned_count--;
    resident->pinned_size -= block_memory(block);
    unprotect(resident, block);
    if (!keep) {
        evict(resident, block);
    } else if (is_spent(block)) {
        move(resident, block, &resident->spent);
    } else {
        move(resident, block,
             protect(resident, block) ? &resident->protected : &resident->probation);
    }
}

void resident_give_back(resident_blocks *resident, region *buffer)
{
    resident->pinned_size -= buffer->capacity;
    budget_give_back(&resident->memory, buffer);
}
