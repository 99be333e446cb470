#include "read/block_room.h"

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

static void move(block_room *room, cached_block *block, lru_list *list)
{
    room->spent_size -= block->item.list == &room->spent ? block_memory(block) : 0;
    room->spent_size += list == &room->spent ? block_memory(block) : 0;
    lru_move(&block->item, list);
}

static void unprotect(block_room *room, cached_block *block)
{
    room->protected_size -= block->protected_size;
    block->protected_size = 0;
}

/* ---- Eviction ---- */

static void evict(block_room *room, cached_block *block)
{
    const uint64_t number = block->item.key;
    if (block->last_use > 0) {
        room->ghosts[number % BLOCK_GHOSTS] =
            (block_ghost){number, block->last_use, is_spent(block)};
    }
    unprotect(room, block);
    move(room, block, NULL);
    lru_remove(&room->blocks, &block->item);
    budget_give_back(&room->memory, &block->workspace);
    budget_give_back(&room->memory, &block->output);
    room->memory.used -= sizeof *block;
    free(block);
}

/* The first eviction under a forecast may save bytes all over its window, so that is set aside. */
static uint64_t forecast_share(const block_room *room)
{
    return max64(room->coming.saved_size, room->coming.reads.count > 0 ? room->coming.window : 0);
}

/* False while a cache that was full before the forecast began is still making room for it. */
static bool may_save(const block_room *room, const cached_block *block)
{
    const uint64_t slack = room->memory.limit / 8 + 3 * (uint64_t)block_memory(block);
    return block->failed.status == COFFER_OK &&
           room->memory.used + forecast_share(room) <= room->memory.limit + slack;
}

/* Evicts the list's oldest block, or puts it off if it is expected. False if the list is empty. */
static bool evict_oldest(block_room *room, const lru_list *list)
{
    cached_block *block = (cached_block *)list->oldest;
    if (!block) {
        return false;
    }
    const uint64_t number = block->item.key;
    const bool is_expected = block->ready > 0 && forecast_needs(&room->coming, number) > 0;
    if (is_expected && list != &room->expected) {
        unprotect(room, block);
        move(room, block, &room->expected);
        return true;
    }
    if (is_expected && may_save(room, block)) {
        forecast_save(&room->coming, number, block->output.data + BLOCK_CONTENT_AT, block->ready);
    }
    evict(room, block);
    return true;
}

static bool evict_any(block_room *room)
{
    return evict_oldest(room, &room->spent) || evict_oldest(room, &room->probation) ||
           evict_oldest(room, &room->protected) || evict_oldest(room, &room->expected);
}

void room_free(block_room *room)
{
    forecast_clear(&room->coming);
    while (evict_any(room)) {
    }
    while (budget_free_spare(&room->memory)) {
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
static bool make_room(block_room *room, cached_block *block)
{
    budget *memory = &room->memory;
    for (;;) {
        size_t missing = shortfall(memory, block_output_size(&block->record), &block->output);
        if (missing > 0 && room->spent_size > room->spent_kept) {
            evict_oldest(room, &room->spent);
            continue;
        }
        missing += shortfall(memory, block_step_workspace_size(&block->record), &block->workspace);
        if (memory->used + forecast_share(room) + missing <= memory->limit) {
            return true;
        }
        if (!budget_free_spare(memory) && !evict_any(room)) {
            return room->pinned_count == 0;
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
static void recall(block_room *room, cached_block *block)
{
    const block_ghost *ghost = &room->ghosts[block->item.key % BLOCK_GHOSTS];
    if (ghost->last_use == 0 || CROSSES(BLOCK_GHOSTS, ghost->number != block->item.key)) {
        return;
    }
    block->last_use = ghost->last_use;
    block->reread = true;
    if (ghost->was_spent) {
        room->spent_kept = min64(room->spent_kept + 4 * block_memory(block), room->memory.limit);
    }
}

coffer_status room_admit(block_room *room, uint64_t number, const block_record *record,
                         cached_block **admitted)
{
    *admitted = NULL;
    /* Nothing is evicted for a block that would not fit anyway. */
    if (room->pinned_count > 0 && !room_fits_ahead(room, record, 0)) {
        return COFFER_OK;
    }
    cached_block *block = calloc(1, sizeof *block);
    if (!block) {
        return FAIL_MEMORY();
    }
    block->item.key = number;
    block->record = *record;
    lru_insert(&room->blocks, &block->item);
    room->memory.used += sizeof *block;
    const bool fits = make_room(room, block);
    const coffer_status status = fits ? allocate_missing(&room->memory, block) : COFFER_OK;
    if (fits && status == COFFER_OK) {
        room->clock++;
        recall(room, block);
        *admitted = block;
    } else {
        evict(room, block);
    }
    return status;
}

bool room_fits_ahead(const block_room *room, const block_record *record, uint64_t reserve)
{
    return room->pinned_size + room->coming.saved_size + reserve + memory_needed(record) <=
           room->memory.limit;
}

/* ---- Use ---- */

void room_pin(block_room *room, cached_block *block)
{
    if (block->pins++ == 0) {
        block->reread |= block->item.list == &room->spent;
        move(room, block, NULL);
        room->pinned_count++;
        room->pinned_size += block_memory(block);
    }
}

void room_note_use(block_room *room, cached_block *block)
{
    if (room->clock - block->last_use >= VISIT_GAP) {
        block->previous_use = block->last_use;
    }
    block->last_use = room->clock;
}

/* Whether the block has a place in the protected part, or has now earned one. */
static bool protect(block_room *room, cached_block *block)
{
    const uint64_t capacity = room->memory.limit / 4 * 3;
    const size_t size = block_memory(block);
    while (room->protected_size + size > capacity) {
        cached_block *oldest = (cached_block *)room->protected.oldest;
        if (!oldest || block->previous_use <= oldest->last_use) {
            return false;
        }
        unprotect(room, oldest);
        move(room, oldest, &room->probation);
    }
    block->protected_size = size;
    room->protected_size += size;
    return true;
}

void room_unpin(block_room *room, cached_block *block, bool keep)
{
    if (--block->pins > 0) {
        return;
    }
    room->pinned_count--;
    room->pinned_size -= block_memory(block);
    unprotect(room, block);
    if (!keep) {
        evict(room, block);
    } else if (is_spent(block)) {
        move(room, block, &room->spent);
    } else {
        move(room, block, protect(room, block) ? &room->protected : &room->probation);
    }
}

void room_give_back(block_room *room, region *buffer)
{
    room->pinned_size -= buffer->capacity;
    budget_give_back(&room->memory, buffer);
}
