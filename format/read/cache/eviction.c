#include "read/cache/eviction.h"

#include <stdlib.h>

#include "base/thresholds.h"

/* Uses of a block with fewer admissions than this between them belong to one visit. */
#define VISIT_GAP 4

/* Enough for the blocks among which one small file alternates. */
#define TRANSIENT_KEPT 6

/* A short decode hardly delays a request, so a small block must cost this much more to be kept. */
#define EARNING_EXTRA_MAX (256 * KIB)

/* A transient block displaces one that was idle for this many times as long as it took to earn. */
#define IDLE_FACTOR 4

/* What the protected part leaves for the blocks of a pass in order, and their read-ahead. */
#define UNPROTECTED_BLOCKS 24

static size_t block_memory(const cached_block *block)
{
    return block->output.capacity + block->workspace.capacity + sizeof *block;
}

static size_t workspace_size(const cached_block *block)
{
    return block_step_workspace_size(&block->record, block->progress.stops_early);
}

static uint64_t memory_needed(const block_record *record)
{
    return budget_rounded(block_output_size(record)) +
           budget_rounded(block_step_workspace_size(record, false)) + sizeof(cached_block);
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

static uint64_t protected_capacity(const resident_blocks *resident)
{
    const uint64_t limit = resident->memory.limit;
    return limit - min64(limit / 4, UNPROTECTED_BLOCKS * max64(resident->largest_block, MIB));
}

/* ---- Eviction ---- */

/* Time goes by the stored bytes more than by the content. Typical content shrinks to a quarter. */
static uint64_t decoding_cost(const cached_block *block)
{
    const uint64_t size = block->record.original_size;
    const uint64_t coded =
        block->record.algorithm == COFFER_ALGORITHM_STORE ? 0 : block->record.payload_size;
    return block->ready * (size / 4 + 3 * coded) / max64(size, 1);
}

static void evict(resident_blocks *resident, cached_block *block)
{
    const uint64_t number = block->item.key;
    if (block->last_use > 0) {
        block->repeats.cost += block->is_transient ? decoding_cost(block) : 0;
        resident->ghosts[number % BLOCK_GHOSTS] =
            (block_ghost){number, block->last_use, block->repeats};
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
    return evict_oldest(resident, &resident->transient) ||
           evict_oldest(resident, &resident->spent) ||
           evict_oldest(resident, &resident->probation) ||
           evict_oldest(resident, &resident->protected) ||
           evict_oldest(resident, &resident->expected);
}

void resident_trim(resident_blocks *resident)
{
    while (evict_any(resident)) {
    }
    while (budget_free_spare(&resident->memory)) {
    }
    if (resident->clock > 0) {
        memset(resident->ghosts, 0, sizeof resident->ghosts);
    }
    resident->unread_size = 0;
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
    while (resident->transient.count > TRANSIENT_KEPT) {
        evict_oldest(resident, &resident->transient);
    }
    for (;;) {
        size_t missing = shortfall(memory, block_output_size(&block->record), &block->output);
        if (missing > 0 && resident->spent_size > resident->spent_kept) {
            evict_oldest(resident, &resident->spent);
            continue;
        }
        missing += shortfall(memory, workspace_size(block), &block->workspace);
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
    if (!block->output.data) {
        TRY(budget_allocate(memory, block_output_size(&block->record), &block->output));
    }
    if (!block->workspace.data && workspace_size(block) > 0) {
        TRY(budget_allocate(memory, workspace_size(block), &block->workspace));
    }
    return COFFER_OK;
}

/* A block that comes back is never spent again: later generations may share it, uncounted. */
static void recall_ghost(const resident_blocks *resident, cached_block *block)
{
    const block_ghost *ghost = &resident->ghosts[block->item.key % BLOCK_GHOSTS];
    if (ghost->last_use == 0 || CROSSES(BLOCK_GHOSTS, ghost->number != block->item.key)) {
        return;
    }
    block->last_use = ghost->last_use;
    block->repeats = ghost->repeats;
    block->reread = true;
}

/* Other blocks are too slow to decode twice for the sake of memory. */
static bool is_quick(const block_record *record)
{
    return record->original_size <= SMALL_BLOCK_MAX && record->filter != COFFER_FILTER_DEFLATE &&
           (record->algorithm == COFFER_ALGORITHM_LZ77 ||
            record->algorithm == COFFER_ALGORITHM_STORE);
}

/* Where all blocks are used alike, one that displaced another would only cost a longer decode. */
static bool find_place(const resident_blocks *resident, const cached_block *block)
{
    const uint64_t size = budget_rounded(block_output_size(&block->record)) + sizeof *block;
    if (resident->protected_size + size <= protected_capacity(resident)) {
        return true;
    }
    const cached_block *oldest = (const cached_block *)resident->protected.oldest;
    const uint64_t now = resident->clock;
    return oldest && now - oldest->last_use > IDLE_FACTOR * (now - block->repeats.since);
}

/* Decides whether a block that a reader has missed is transient. */
static void note_miss(resident_blocks *resident, cached_block *block)
{
    const uint64_t size = block->record.original_size;
    const uint64_t scattered_size = (uint64_t)SCATTERED_MISSES * resident->largest_block / 2;
    resident->unread_size = min64(resident->unread_size + size / 2, 2 * scattered_size);
    if (CROSSES(SCATTERED_MISSES, resident->unread_size <= scattered_size) ||
        !is_quick(&block->record) || resident->coming.reads.count > 0) {
        return;
    }
    /* Faulting in fresh memory can take as long as decoding into it. */
    const bool is_due = block->repeats.cost >= size + min64(2 * size, EARNING_EXTRA_MAX);
    block->has_earned_place = is_due && find_place(resident, block);
    block->is_transient = !block->has_earned_place;
    if (is_due || block->repeats.cost == 0) {
        block->repeats = (repeat_cost){.since = resident->clock};
    }
}

coffer_status resident_admit(resident_blocks *resident, uint64_t number, const block_record *record,
                             bool may_be_transient, cached_block **admitted)
{
    *admitted = NULL;
    INVARIANT(resident->pinned_count + resident->transient.count + resident->spent.count +
                  resident->probation.count + resident->protected.count +
                  resident->expected.count ==
              resident->blocks.item_count);
    INVARIANT(resident->pinned_size + resident->spent_size <= resident->memory.used);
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
    recall_ghost(resident, block);
    if (may_be_transient) {
        note_miss(resident, block);
    }
    block->progress.stops_early = block->is_transient;
    const bool fits = make_room(resident, block);
    const coffer_status status = fits ? allocate_missing(&resident->memory, block) : COFFER_OK;
    if (fits && status == COFFER_OK) {
        resident->clock++;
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

void resident_note_served(resident_blocks *resident, cached_block *block, uint64_t size)
{
    block->served += size;
    block->is_transient &= block->served <= block->record.original_size / 2;
    resident->unread_size -= min64(resident->unread_size, size);
}

/* A reader went through it once. What remains are repeats, which mostly come soon or never. */
static bool is_passed(const cached_block *block)
{
    return !block->reread && block->served > block->record.original_size / 2;
}

/* Whether the block has a place in the protected part, or has now earned one. */
static bool protect(resident_blocks *resident, cached_block *block)
{
    const uint64_t capacity = protected_capacity(resident);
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
    } else if (block->is_transient) {
        move(resident, block, &resident->transient);
    } else if (is_spent(block)) {
        move(resident, block, &resident->spent);
    } else {
        const bool is_protected = !is_passed(block) && protect(resident, block);
        move(resident, block, is_protected ? &resident->protected : &resident->probation);
    }
}

void resident_give_back(resident_blocks *resident, region *buffer)
{
    resident->pinned_size -= buffer->capacity;
    budget_give_back(&resident->memory, buffer);
}
