#include "read/cache/block_cache.h"

#include <stdlib.h>

#include "base/machine.h"
#include "base/thresholds.h"
#include "index/table.h"

/* A reader that goes through the tree in order alternates between a block of each kind of data. */
#define KINDS_IN_USE 4

/* The rest is left to the page cache, the index and whoever reads the files. */
static uint64_t fit_to_machine(uint64_t size)
{
    return min64(size, memory_available() / 3);
}

static void set_size(block_cache *cache, uint64_t size)
{
    cache->size = cache->resident.memory.limit = size;
    cache->resident.coming.window = size / 2;
}

/* Room for a block of each kind, and for a decode on each of up to eight threads. */
static uint64_t default_size(uint32_t largest_block, uint32_t threads)
{
    const uint64_t wanted = (uint64_t)largest_block * (KINDS_IN_USE + 5 * min32(threads, 8));
    return fit_to_machine(CROSSES(BLOCK_CACHE_SIZE, wanted > BLOCK_CACHE_SIZE) ? wanted
                                                                               : BLOCK_CACHE_SIZE);
}

coffer_status block_cache_create(source *input, uint32_t largest_block,
                                 const coffer_open_options *options, block_cache **created)
{
    const uint32_t threads = pool_thread_count(options->threads);
    block_cache *cache = calloc(1, sizeof *cache);
    if (!cache || pool_create(threads, &cache->workers) != COFFER_OK) {
        free(cache);
        return FAIL_MEMORY();
    }
    cache->input = input;
    cache->threads = threads;
    cache->access = options->access;
    resident_blocks *resident = &cache->resident;
    set_size(cache,
             options->cache_size ? options->cache_size : default_size(largest_block, threads));
    resident->largest_block = largest_block;
    resident->spent_kept =
        options->access == COFFER_ACCESS_WHOLE ? 0 : (uint64_t)largest_block / 2 * 5;
    pthread_mutex_init(&cache->lock, NULL);
    pthread_cond_init(&cache->changed, NULL);
    *created = cache;
    return COFFER_OK;
}

void block_cache_widen(block_cache *cache, uint64_t size)
{
    set_size(cache, max64(cache->size, fit_to_machine(size)));
}

void block_cache_trim(block_cache *cache)
{
    pthread_mutex_lock(&cache->lock);
    resident_trim(&cache->resident);
    pthread_mutex_unlock(&cache->lock);
}

void block_cache_destroy(block_cache *cache)
{
    if (!cache) {
        return;
    }
    pthread_mutex_lock(&cache->lock);
    cache->closing = true;
    pthread_mutex_unlock(&cache->lock);
    pool_destroy(cache->workers);
    prefetch_queue_clear(&cache->resident.coming);
    resident_trim(&cache->resident);
    pthread_cond_destroy(&cache->changed);
    pthread_mutex_destroy(&cache->lock);
    free(cache);
}

/* ---- Decoding. The static functions from here on are called with the lock. ---- */

/* Damage stays, and is remembered so that the block's other files fail at once. */
static bool is_worth_keeping(const cached_block *block)
{
    const coffer_status status = block->failed.status;
    return (status == COFFER_OK && block->ready > 0) || status == COFFER_ERROR_DAMAGED ||
           status == COFFER_ERROR_TOO_NEW;
}

static void unpin(block_cache *cache, cached_block *block)
{
    const bool is_last = block->pins == 1;
    resident_unpin(&cache->resident, block, is_worth_keeping(block));
    if (is_last) {
        pthread_cond_broadcast(&cache->changed);
    }
}

/* Whether decoding must go on before the block's first `size` bytes can be read. */
static bool lacks(const cached_block *block, size_t size)
{
    return block->ready < min_size(size, block->record.original_size) &&
           block->failed.status == COFFER_OK;
}

static void set_activity(block_cache *cache, cached_block *block, bool decoding, bool queued)
{
    cache->busy_count -= block->decoding || block->queued;
    cache->queued_count += (uint32_t)queued - block->queued;
    block->decoding = decoding;
    block->queued = queued;
    cache->busy_count += decoding || queued;
}

/* Takes the next step in a pinned block, or waits for the thread that does. It drops the lock. */
static void advance(block_cache *cache, cached_block *block, size_t size)
{
    if (block->decoding) {
        pthread_cond_wait(&cache->changed, &cache->lock);
        return;
    }
    const size_t wanted =
        CROSSES(DECODE_STEP, size > block->ready + DECODE_STEP) ? block->ready + DECODE_STEP : size;
    cache->decoded_count += block->ready == 0;
    set_activity(cache, block, true, block->queued);
    pthread_mutex_unlock(&cache->lock);
    const coffer_status status = block_load_step(cache->input, &block->record, block->output.data,
                                                 block->workspace.data, wanted, &block->progress);
    pthread_mutex_lock(&cache->lock);
    set_activity(cache, block, false, block->queued);
    failure_keep(&block->failed, status);
    block->ready = block->progress.ready;
    if (!lacks(block, BLOCK_WHOLE)) {
        resident_give_back(&cache->resident, &block->workspace);
    }
    if (block->ready == 0 && status != COFFER_OK) {
        resident_give_back(&cache->resident, &block->output);
    }
    pthread_cond_broadcast(&cache->changed);
}

static void run_worker(task *work, region *scratch)
{
    (void)scratch;
    cached_block *block = (cached_block *)((uint8_t *)work - offsetof(cached_block, work));
    block_cache *cache = block->owner;
    pthread_mutex_lock(&cache->lock);
    while (!cache->closing && lacks(block, block->goal)) {
        advance(cache, block, block->goal);
    }
    const bool goes_on = !cache->closing;
    set_activity(cache, block, block->decoding, false);
    unpin(cache, block);
    pthread_mutex_unlock(&cache->lock);
    if (goes_on) {
        cache->observer.worker_free(cache->observer.context);
    }
}

static bool has_free_worker(const block_cache *cache)
{
    return cache->threads > 1 && cache->busy_count < cache->threads && !cache->closing;
}

/* Work on a guess leaves one CPU to the readers. */
static bool may_guess(const block_cache *cache)
{
    return cache->queued_count + 1 < cache->threads;
}

/* Has a worker make a block's first `size` bytes ready. False if none is free. */
static bool delegate(block_cache *cache, cached_block *block, size_t size)
{
    if (!block->queued) {
        block->owner = cache;
        block->work.run = run_worker;
        if (!has_free_worker(cache) || !pool_offer(cache->workers, &block->work)) {
            return false;
        }
        resident_pin(&cache->resident, block);
        set_activity(cache, block, block->decoding, true);
    }
    block->is_transient = false;
    block->goal = max_size(block->goal, size);
    return true;
}

/* ---- Reading ---- */

/* It drops the lock while it waits for room. */
static coffer_status admit(block_cache *cache, uint64_t key, const block_record *record,
                           bool may_wait, bool may_be_transient, cached_block **block)
{
    for (;;) {
        *block = resident_find(&cache->resident, key);
        if (!*block) {
            TRY(resident_admit(&cache->resident, key, record, may_be_transient, block));
        }
        if (*block || !may_wait) {
            return COFFER_OK;
        }
        pthread_cond_wait(&cache->changed, &cache->lock);
    }
}

/* Finds or adds the block. It may drop the lock. */
static coffer_status obtain(block_cache *cache, page_cache *index, uint64_t number, unsigned flags,
                            cached_block **block)
{
    *block = resident_find(&cache->resident, number);
    if (*block) {
        return COFFER_OK;
    }
    block_record record;
    pthread_mutex_unlock(&cache->lock);
    const coffer_status status = table_block(index, number, &record);
    pthread_mutex_lock(&cache->lock);
    TRY(status);
    return admit(cache, number, &record, !(flags & BORROW_WITHOUT_WAITING),
                 !(flags & BORROW_IN_PASS) && !cache->keeps_all, block);
}

/* The read-ahead hears first, so that its decodes run beside this reader's. It drops the lock. */
static void tell_observer(block_cache *cache, cached_block *block, uint64_t length)
{
    const bool is_first = !block->touched;
    const bool is_much = CROSSES(SMALL_BLOCK_MAX, block->record.original_size > SMALL_BLOCK_MAX) &&
                         block->served < MUCH_READ &&
                         CROSSES(MUCH_READ, block->served + length >= MUCH_READ);
    block->touched = true;
    if (is_first || is_much) {
        pthread_mutex_unlock(&cache->lock);
        (is_much ? cache->observer.much_read : cache->observer.first_touch)(cache->observer.context,
                                                                            block->item.key);
        pthread_mutex_lock(&cache->lock);
    }
}

/* A block that is partly decoded keeps its decoder's memory, which may be more than its own. */
static bool is_finished_at_once(const block_cache *cache, const cached_block *block)
{
    const budget *memory = &cache->resident.memory;
    const bool is_tight = memory->used > memory->limit / 4 * 3;
    return !block->is_transient &&
           block->record.original_size <= (is_tight ? SMALL_BLOCK_MAX : 4 * DECODE_STEP);
}

/*
 * Makes the first `size` bytes of a pinned block ready. What the prefetch queue expects is made
 * ready too, by this thread if no other can, because only that can be saved when the block is
 * evicted.
 */
static coffer_status await_content(block_cache *cache, cached_block *block, size_t size)
{
    if (is_finished_at_once(cache, block)) {
        size = BLOCK_WHOLE;
    }
    while (lacks(block, size)) {
        advance(cache, block, size);
    }
    const size_t expected = block->has_earned_place
                                ? BLOCK_WHOLE
                                : prefetch_queue_needs(&cache->resident.coming, block->item.key);
    while (lacks(block, expected) && !delegate(cache, block, expected)) {
        advance(cache, block, expected);
    }
    const bool looks_useful = block->record.original_size <= SMALL_BLOCK_MAX
                                  ? may_guess(cache) || block->queued
                                  : block->served >= MUCH_READ;
    if (lacks(block, BLOCK_WHOLE) && looks_useful && !block->is_transient &&
        cache->access != COFFER_ACCESS_EXACT) {
        delegate(cache, block, BLOCK_WHOLE);
    }
    INVARIANT(block->pins > 0 && block->ready <= block->record.original_size);
    return failure_raise(&block->failed);
}

static coffer_status borrow_from_block(block_cache *cache, cached_block *block,
                                       const coffer_extent *extent, block_pin *pin)
{
    const uint64_t end = extent->block_offset + extent->length;
    resident_pin(&cache->resident, block);
    resident_note_use(&cache->resident, block);
    tell_observer(cache, block, extent->length);
    const coffer_status status =
        end <= block->record.original_size
            ? await_content(cache, block, (size_t)end)
            : FAIL_DAMAGED("damaged index: an extent passes the end of its block");
    if (status == COFFER_OK) {
        pin->block = block;
        pin->data = block->output.data + BLOCK_CONTENT_AT + extent->block_offset;
    } else {
        unpin(cache, block);
    }
    return status;
}

coffer_status block_borrow(block_cache *cache, page_cache *index, const coffer_extent *extent,
                           unsigned flags, block_pin *pin)
{
    coffer_status status = COFFER_OK;
    cached_block *block = NULL;
    pthread_mutex_lock(&cache->lock);
    *pin = (block_pin){0};
    pin->copy = prefetch_queue_take(&cache->resident.coming, extent, &pin->data);
    if (!pin->copy) {
        status = obtain(cache, index, extent->block, flags, &block);
    }
    if (status == COFFER_OK && block) {
        status = borrow_from_block(cache, block, extent, pin);
    }
    pthread_mutex_unlock(&cache->lock);
    return status;
}

coffer_status block_borrow_whole(block_cache *cache, uint64_t key, const block_record *record,
                                 block_pin *pin)
{
    cached_block *block = NULL;
    pthread_mutex_lock(&cache->lock);
    coffer_status status = admit(cache, key, record, true, false, &block);
    if (status == COFFER_OK) {
        resident_pin(&cache->resident, block);
        resident_note_use(&cache->resident, block);
        status = block->record.original_size == record->original_size
                     ? await_content(cache, block, BLOCK_WHOLE)
                     : FAIL_DAMAGED("damaged index: the generations disagree about a block");
        if (status == COFFER_OK) {
            *pin = (block_pin){.data = block->output.data + BLOCK_CONTENT_AT, .block = block};
        } else {
            unpin(cache, block);
        }
    }
    pthread_mutex_unlock(&cache->lock);
    return status;
}

void block_return(block_cache *cache, const block_pin *pin, uint64_t served)
{
    pthread_mutex_lock(&cache->lock);
    if (pin->copy) {
        prefetch_queue_release(&cache->resident.coming, pin->copy);
    } else {
        resident_note_served(&cache->resident, pin->block, served);
        unpin(cache, pin->block);
    }
    pthread_mutex_unlock(&cache->lock);
}

coffer_status block_cache_lend_buffer(block_cache *cache, size_t size, region *buffer)
{
    budget *memory = &cache->resident.memory;
    pthread_mutex_lock(&cache->lock);
    const coffer_status status =
        budget_reuse(memory, size, buffer) ? COFFER_OK : budget_allocate(memory, size, buffer);
    pthread_mutex_unlock(&cache->lock);
    return status;
}

void block_cache_return_buffer(block_cache *cache, region *buffer)
{
    pthread_mutex_lock(&cache->lock);
    budget_give_back(&cache->resident.memory, buffer);
    pthread_mutex_unlock(&cache->lock);
}

/* ---- Decoding ahead ---- */

static prefetch_result extend_goal(block_cache *cache, cached_block *block, size_t size)
{
    if (!lacks(block, size)) {
        return PREFETCH_NEEDLESS;
    }
    const bool was_queued = block->queued;
    if (!delegate(cache, block, size)) {
        return PREFETCH_REFUSED;
    }
    return was_queued ? PREFETCH_NEEDLESS : PREFETCH_STARTED;
}

/* It leaves room for the blocks that are in use, and for those decoded ahead and not read yet. */
static prefetch_result start_block(block_cache *cache, uint64_t number, const block_record *record,
                                   size_t size)
{
    cached_block *block = resident_find(&cache->resident, number);
    if (block) {
        return extend_goal(cache, block, size);
    }
    const uint64_t reserve =
        (uint64_t)cache->resident.largest_block * KINDS_IN_USE + cache->resident.memory.limit / 4;
    if (!has_free_worker(cache) ||
        !resident_fits_ahead(&cache->resident, record,
                             min64(reserve, cache->resident.memory.limit / 2)) ||
        resident_admit(&cache->resident, number, record, false, &block) != COFFER_OK || !block) {
        return PREFETCH_REFUSED;
    }
    resident_pin(&cache->resident, block);
    const prefetch_result result = extend_goal(cache, block, size);
    unpin(cache, block);
    return result;
}

prefetch_result block_prefetch(block_cache *cache, page_cache *index, uint64_t number, size_t size)
{
    if (cache->threads < 2) {
        return PREFETCH_REFUSED;
    }
    pthread_mutex_lock(&cache->lock);
    cached_block *block = resident_find(&cache->resident, number);
    prefetch_result result = block ? extend_goal(cache, block, size) : PREFETCH_REFUSED;
    const bool may_start = !block && has_free_worker(cache);
    pthread_mutex_unlock(&cache->lock);
    if (!may_start) {
        return result;
    }
    /*
     * A failure is for the reader that needs the block to meet and report. A tiny block decodes in
     * less time than it takes to wake a worker.
     */
    block_record record;
    if (table_block(index, number, &record) != COFFER_OK ||
        record.original_size < COFFER_BLOCK_SIZE_MIN / 2) {
        return PREFETCH_NEEDLESS;
    }
    pthread_mutex_lock(&cache->lock);
    result = start_block(cache, number, &record, size);
    pthread_mutex_unlock(&cache->lock);
    return result;
}

bool block_cache_may_guess(block_cache *cache)
{
    pthread_mutex_lock(&cache->lock);
    const bool may = may_guess(cache);
    pthread_mutex_unlock(&cache->lock);
    return may;
}

prefetch_queue *block_cache_lock_queue(block_cache *cache)
{
    pthread_mutex_lock(&cache->lock);
    return &cache->resident.coming;
}

void block_cache_unlock(block_cache *cache)
{
    pthread_mutex_unlock(&cache->lock);
}

uint64_t block_cache_decoded_count(block_cache *cache)
{
    pthread_mutex_lock(&cache->lock);
    const uint64_t count = cache->decoded_count;
    pthread_mutex_unlock(&cache->lock);
    return count;
}

uint64_t block_cache_limit(const block_cache *cache)
{
    return cache->size;
}

uint32_t block_cache_threads(const block_cache *cache)
{
    return cache->threads;
}

void block_cache_count_decode(block_cache *cache)
{
    pthread_mutex_lock(&cache->lock);
    cache->decoded_count++;
    pthread_mutex_unlock(&cache->lock);
}
