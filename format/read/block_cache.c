#include "read/block_cache.h"

#include "read/block_load.h"
#include "read/block_room.h"
#include "read/table.h"

void block_cache_init(block_cache *cache)
{
    pthread_mutex_init(&cache->lock, NULL);
    pthread_cond_init(&cache->changed, NULL);
}

void block_cache_free(block_cache *cache)
{
    pthread_mutex_lock(&cache->lock);
    cache->closing = true;
    pthread_mutex_unlock(&cache->lock);
    pool_destroy(cache->workers);
    while (cache->idle.oldest || cache->spent.oldest) {
        block_evict(
            cache, (cached_block *)(cache->idle.oldest ? cache->idle.oldest : cache->spent.oldest));
    }
    while (budget_free_spare(&cache->memory)) {
    }
    pthread_cond_destroy(&cache->changed);
    pthread_mutex_destroy(&cache->lock);
}

static cached_block *find(block_cache *cache, uint64_t number)
{
    return (cached_block *)lru_find(&cache->blocks, number);
}

static void pin(block_cache *cache, cached_block *block)
{
    if (block->pins++ == 0) {
        block->popular |= block->item.list == &cache->spent;
        lru_move(&block->item, NULL);
        cache->pinned_count++;
        cache->pinned_memory += block_memory(block);
    }
}

/* Damage stays, and is remembered so that the block's other files fail at once. */
static bool is_worth_keeping(const cached_block *block)
{
    const coffer_status status = block->failed.status;
    return block->state == BLOCK_LOADED && (status == COFFER_OK || status == COFFER_ERROR_DAMAGED ||
                                            status == COFFER_ERROR_TOO_NEW);
}

static void unpin(block_cache *cache, cached_block *block)
{
    if (--block->pins > 0) {
        return;
    }
    cache->pinned_count--;
    cache->pinned_memory -= block_memory(block);
    if (is_worth_keeping(block)) {
        const bool spent = block->served >= block->record.referenced && !block->popular;
        lru_move(&block->item, spent ? &cache->spent : &cache->idle);
    } else {
        cache->unloaded_count -= block->state != BLOCK_LOADED;
        block_evict(cache, block);
    }
    pthread_cond_broadcast(&cache->changed);
}

/* Decodes a pinned, queued block. Called with the lock, which it lets go of meanwhile. */
static void load(block_cache *cache, cached_block *block)
{
    block->state = BLOCK_LOADING;
    pthread_mutex_unlock(&cache->lock);
    const coffer_status status =
        block_load(cache->index->input, &block->record, block->output.data, block->workspace.data);
    pthread_mutex_lock(&cache->lock);
    failure_keep(&block->failed, status);
    cache->pinned_memory -= block_memory(block);
    budget_give_back(&cache->memory, &block->workspace);
    if (status != COFFER_OK) {
        budget_give_back(&cache->memory, &block->output);
    }
    cache->pinned_memory += block_memory(block);
    block->state = BLOCK_LOADED;
    cache->unloaded_count--;
    cache->decoded_count++;
    pthread_cond_broadcast(&cache->changed);
}

/* Finds or adds the block. Called with the lock, which it may let go of. */
static coffer_status obtain(block_cache *cache, uint64_t number, bool may_wait,
                            cached_block **block)
{
    *block = find(cache, number);
    if (*block) {
        return COFFER_OK;
    }
    block_record record;
    pthread_mutex_unlock(&cache->lock);
    const coffer_status status = table_block(cache->index, number, &record);
    pthread_mutex_lock(&cache->lock);
    TRY(status);
    for (;;) {
        *block = find(cache, number);
        if (!*block) {
            TRY(block_admit(cache, number, &record, block));
        }
        if (*block || !may_wait) {
            return COFFER_OK;
        }
        pthread_cond_wait(&cache->changed, &cache->lock);
    }
}

/* Called with the lock. The read-ahead hears first, so that it runs beside this decode. */
static coffer_status await_content(block_cache *cache, cached_block *block)
{
    if (!block->touched) {
        block->touched = true;
        pthread_mutex_unlock(&cache->lock);
        cache->observer.first_touch(cache->observer.context, block->item.key);
        pthread_mutex_lock(&cache->lock);
    }
    if (block->state == BLOCK_QUEUED) {
        load(cache, block);
    }
    while (block->state != BLOCK_LOADED) {
        pthread_cond_wait(&cache->changed, &cache->lock);
    }
    return failure_raise(&block->failed);
}

coffer_status block_acquire(block_cache *cache, uint64_t number, bool may_wait,
                            cached_block **block)
{
    pthread_mutex_lock(&cache->lock);
    coffer_status status = obtain(cache, number, may_wait, block);
    if (status == COFFER_OK && *block) {
        pin(cache, *block);
        status = await_content(cache, *block);
        if (status != COFFER_OK) {
            unpin(cache, *block);
        }
    }
    pthread_mutex_unlock(&cache->lock);
    return status;
}

void block_release(cached_block *block, uint64_t served)
{
    block_cache *cache = block->cache;
    pthread_mutex_lock(&cache->lock);
    block->served += served;
    unpin(cache, block);
    pthread_mutex_unlock(&cache->lock);
}

static void run_prefetch(task *work, region *scratch)
{
    (void)scratch;
    cached_block *block = (cached_block *)((uint8_t *)work - offsetof(cached_block, work));
    block_cache *cache = block->cache;
    pthread_mutex_lock(&cache->lock);
    const bool wanted = !cache->closing;
    if (wanted && block->state == BLOCK_QUEUED) {
        load(cache, block);
    }
    unpin(cache, block);
    pthread_mutex_unlock(&cache->lock);
    if (wanted) {
        cache->observer.worker_free(cache->observer.context);
    }
}

static prefetch_result prefetch_outlook(block_cache *cache, uint64_t number)
{
    if (find(cache, number)) {
        return PREFETCH_NEEDLESS;
    }
    return cache->closing || cache->unloaded_count >= cache->threads ? PREFETCH_REFUSED
                                                                     : PREFETCH_STARTED;
}

static prefetch_result start_prefetch(block_cache *cache, uint64_t number,
                                      const block_record *record)
{
    const prefetch_result outlook = prefetch_outlook(cache, number);
    if (outlook != PREFETCH_STARTED) {
        return outlook;
    }
    cached_block *block = NULL;
    if (!block_fits_ahead(cache, record) ||
        block_admit(cache, number, record, &block) != COFFER_OK || !block) {
        return PREFETCH_REFUSED;
    }
    pin(cache, block);
    block->work.run = run_prefetch;
    if (!pool_offer(cache->workers, &block->work)) {
        unpin(cache, block);
        return PREFETCH_REFUSED;
    }
    return PREFETCH_STARTED;
}

prefetch_result block_prefetch(block_cache *cache, uint64_t number)
{
    if (cache->threads < 2) {
        return PREFETCH_REFUSED;
    }
    pthread_mutex_lock(&cache->lock);
    prefetch_result result = prefetch_outlook(cache, number);
    pthread_mutex_unlock(&cache->lock);
    if (result != PREFETCH_STARTED) {
        return result;
    }
    /* A failure is for the reader that needs the block to meet and report. */
    block_record record;
    if (table_block(cache->index, number, &record) != COFFER_OK) {
        return PREFETCH_NEEDLESS;
    }
    pthread_mutex_lock(&cache->lock);
    result = start_prefetch(cache, number, &record);
    pthread_mutex_unlock(&cache->lock);
    return result;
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
    return cache->memory.limit;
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
