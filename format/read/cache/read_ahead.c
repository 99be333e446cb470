#include "read/cache/read_ahead.h"

/* One scattered read may cross into the next block, so it takes three to make a pattern. */
#define RUN_LENGTH_MIN 3

/* Blocks of other kinds of data may lie between a large block and the one that continues it. */
#define KINDS_AHEAD 3

/* The part of the cache that is decoded ahead of a run. */
#define READ_AHEAD_SHARE 16

/*
 * After this many scattered misses, and on this share of all blocks, each further one earns a few
 * guesses. Among many more blocks than misses, a guess is seldom read and only takes the CPU. A
 * right guess at a long block saves a long wait, so those are guessed at sooner.
 */
#define SCATTERED_MIN 6
#define SCATTERED_SHARE 4
#define SCATTERED_SHARE_OF_LONG 16
#define LONG_BLOCK (QUICK_BLOCK_SIZE / 2)
#define GUESSES_A_MISS 3

static uint64_t misses_before_guessing(const read_ahead *ahead)
{
    const bool are_long = ahead->cache->resident.largest_block > LONG_BLOCK;
    return max64(SCATTERED_MIN,
                 ahead->block_count / (are_long ? SCATTERED_SHARE_OF_LONG : SCATTERED_SHARE));
}

static void earn_guesses(read_ahead *ahead, uint64_t count)
{
    block_cache *cache = ahead->cache;
    if (ahead->block_count <=
        block_cache_limit(cache) / 4 * 3 / max32(cache->resident.largest_block, 1)) {
        ahead->guesses_left = count;
        cache->keeps_all = true;
    }
}

/* Called with the lock, which it drops meanwhile. */
static void start_guesses(read_ahead *ahead)
{
    prefetch_result result = PREFETCH_NEEDLESS;
    while (result != PREFETCH_REFUSED && ahead->guesses_left > 0 &&
           ahead->next_guess < ahead->block_count) {
        const uint64_t number = ahead->next_guess;
        pthread_mutex_unlock(&ahead->lock);
        result = block_cache_may_guess(ahead->cache)
                     ? block_prefetch(ahead->cache, ahead->index, number, BLOCK_WHOLE)
                     : PREFETCH_REFUSED;
        pthread_mutex_lock(&ahead->lock);
        ahead->next_guess += result != PREFETCH_REFUSED && ahead->next_guess == number;
        ahead->guesses_left -= result == PREFETCH_STARTED && ahead->guesses_left > 0;
    }
}

static void start_wanted_blocks(void *context)
{
    read_ahead *ahead = context;
    pthread_mutex_lock(&ahead->lock);
    while (ahead->next < ahead->end) {
        const uint64_t number = ahead->next;
        pthread_mutex_unlock(&ahead->lock);
        const prefetch_result result =
            block_prefetch(ahead->cache, ahead->index, number, BLOCK_WHOLE);
        pthread_mutex_lock(&ahead->lock);
        if (result == PREFETCH_REFUSED) {
            break;
        }
        ahead->next += ahead->next == number;
    }
    start_guesses(ahead);
    pthread_mutex_unlock(&ahead->lock);
}

/* The length of the run that this block continues or starts. */
static uint32_t extend_run(read_ahead *ahead, uint64_t number)
{
    for (block_run *run = ahead->runs; run < ahead->runs + READ_AHEAD_STREAMS; run++) {
        if (run->length > 0 && run->expected == number) {
            run->expected++;
            run->length += run->length < UINT32_MAX;
            return run->length;
        }
    }
    ahead->runs[ahead->next_run++ % READ_AHEAD_STREAMS] = (block_run){number + 1, 1};
    return 1;
}

/* In a small cache, blocks that wait for a reader would displace those that repeats refer to. */
static uint64_t affordable_blocks(const block_cache *cache)
{
    const uint64_t share = block_cache_limit(cache) / READ_AHEAD_SHARE;
    return max64(cache->threads - 1, share / max32(cache->resident.largest_block, 1));
}

/* Chooses the blocks to decode ahead, after the first touch of one. */
static void aim(read_ahead *ahead, uint64_t number)
{
    const uint32_t window = block_cache_window(ahead->cache);
    if (ahead->cache->access == COFFER_ACCESS_WHOLE) {
        ahead->next = max64(ahead->next, number + 1);
        ahead->end = max64(ahead->end, number + 1 + window);
    } else {
        const uint32_t length = extend_run(ahead, number);
        if (length >= RUN_LENGTH_MIN) {
            ahead->next = number + 1;
            ahead->end = number + 1 + min64(min32(length, window), affordable_blocks(ahead->cache));
        } else if (length == 1 && ++ahead->scattered_count > misses_before_guessing(ahead)) {
            earn_guesses(ahead, GUESSES_A_MISS);
        }
    }
    ahead->end = min64(ahead->end, ahead->block_count);
}

static void notice_first_touch(void *context, uint64_t number)
{
    read_ahead *ahead = context;
    if (ahead->cache->access != COFFER_ACCESS_EXACT) {
        pthread_mutex_lock(&ahead->lock);
        aim(ahead, number);
        pthread_mutex_unlock(&ahead->lock);
        start_wanted_blocks(ahead);
    }
}

/* Large blocks take so long to decode that every thread must start on one as early as it can. */
static void notice_much_read(void *context, uint64_t number)
{
    read_ahead *ahead = context;
    if (ahead->cache->access != COFFER_ACCESS_EXACT) {
        pthread_mutex_lock(&ahead->lock);
        earn_guesses(ahead, ahead->cache->threads);
        ahead->next = number;
        ahead->end = min64(number + KINDS_AHEAD + ahead->cache->threads, ahead->block_count);
        pthread_mutex_unlock(&ahead->lock);
        start_wanted_blocks(ahead);
    }
}

void read_ahead_init(read_ahead *ahead, block_cache *cache, page_cache *index)
{
    ahead->cache = cache;
    ahead->index = index;
    ahead->block_count = index->end->roots[TABLE_BLOCKS].record_count;
    pthread_mutex_init(&ahead->lock, NULL);
    cache->observer =
        (cache_observer){notice_first_touch, notice_much_read, start_wanted_blocks, ahead};
}

void read_ahead_forget(read_ahead *ahead)
{
    pthread_mutex_lock(&ahead->lock);
    ahead->next = ahead->end = 0;
    ahead->scattered_count = ahead->next_guess = ahead->guesses_left = 0;
    ahead->cache->keeps_all = false;
    pthread_mutex_unlock(&ahead->lock);
}

void read_ahead_free(read_ahead *ahead)
{
    pthread_mutex_destroy(&ahead->lock);
}
