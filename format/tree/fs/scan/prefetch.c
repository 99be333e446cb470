#include "tree/fs/scan/prefetch.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/pool.h"
#include "base/thresholds.h"

#define IN_FLIGHT_MAX 32

/*
 * Short batches keep many workers busy on slow storage, and fit larger files. Long ones wake
 * threads less often, which costs as much as fetching several small files from the page cache.
 */
#define BATCH_ITEMS_MIN 16
#define BATCH_ITEMS_MAX 256

/* Of such a file, the kernel is asked to read so much ahead. */
#define ADVISED_SIZE (4 * MIB)

/* A worker holds two descriptors. These are left for the walk, the writer and the program. */
#define DESCRIPTORS_SPARED 20

/* How far the walk runs ahead, in bytes of batches. Finding the total early takes a long lead. */
#define LEAD_SIZE (256 * KIB)
#define LEAD_SIZE_FOR_TOTAL (64 * MIB)

/* The memory for fetching one batch. It is also the sink that takes the batch's content. */
typedef struct fetch_room {
    entry_sink sink;
    region memory; /* that it lies in */
    struct fetch_room *next_spare;
    fetcher fetch;
    fetched_item results[BATCH_ITEMS_MAX];
    size_t used;   /* of the content */
    size_t wanted; /* the same, with the files that would have fitted an empty room */
    uint8_t content[READ_AHEAD_SIZE];
} fetch_room;

typedef struct queued_batch {
    task work;
    prefetch *ahead;
    struct queued_batch *next;
    fetch_room *room; /* from when it is given to a worker */
    bool is_fetched;
    scan_batch batch;
    scan_item items[];
} queued_batch;

struct prefetch {
    task walking;
    const scan_plan *plan;
    fill_fn fill;
    void *fill_context;
    pool *workers;
    size_t lead_limit;
    uint32_t window_min;
    uint32_t window_max; /* 0 if there are no workers */
    atomic_bool is_stopping;
    queued_batch *taken; /* the one that the committing thread has */

    pthread_mutex_t lock; /* for all below */
    pthread_cond_t first_changed;
    queued_batch *first;
    queued_batch *last;
    queued_batch *unassigned;  /* the first that no worker has been given */
    size_t lead;               /* the bytes of the queued batches */
    uint32_t in_flight;        /* the batches that hold a room */
    uint32_t window;           /* how many may */
    atomic_size_t batch_items; /* for the next batches; the walk reads it without the lock */
    fetch_room *spare_rooms;
    pair_map claimed; /* files with several names, of which one has been read */
    bool is_walking;
    bool is_walk_over;
    failure walk_failure;
};

/* A room refuses what it cannot hold, holes included, and the file is then deferred. */
static coffer_status refuse_hole(entry_sink *self, const void *data, uint64_t size)
{
    (void)self, (void)data, (void)size;
    return COFFER_ERROR_LIMIT;
}

static coffer_status reserve_content(entry_sink *self, void **buffer, size_t *capacity)
{
    fetch_room *room = (fetch_room *)self;
    *buffer = room->content + room->used;
    *capacity = READ_AHEAD_SIZE - room->used;
    return *capacity > 0 ? COFFER_OK : COFFER_ERROR_LIMIT;
}

static coffer_status commit_content(entry_sink *self, size_t size)
{
    ((fetch_room *)self)->used += size;
    return COFFER_OK;
}

/* Whether this is the first name of its file that a worker meets. The others need no content. */
static bool claim(prefetch *ahead, const struct stat *status)
{
    if (!fetch_may_be_linked(ahead->plan, status)) {
        return true;
    }
    uint64_t unused = 0;
    pthread_mutex_lock(&ahead->lock);
    const bool is_first = !pair_map_get(&ahead->claimed, file_key(status), &unused) &&
                          pair_map_put(&ahead->claimed, file_key(status), 0) == COFFER_OK;
    pthread_mutex_unlock(&ahead->lock);
    return is_first;
}

static void read_ahead(prefetch *ahead, fetch_room *room, fetched_item *result)
{
    const size_t start = room->used;
    const uint64_t size = (uint64_t)result->status.st_size;
    room->wanted += size < READ_AHEAD_SIZE ? (size_t)size : 0;
    if (!claim(ahead, &result->status)) {
        result->state = FETCH_OTHER_NAME;
    } else if (CROSSES(READ_AHEAD_SIZE, size >= READ_AHEAD_SIZE - start)) {
        posix_fadvise(result->fd, 0, ADVISED_SIZE, POSIX_FADV_WILLNEED);
        result->state = FETCH_DEFERRED;
    } else {
        result->outcome = content_copy(&room->sink, result->fd, &result->status, NULL);
        result->content = room->content + start;
        result->content_size = room->used - start;
        result->state = result->outcome.written == COFFER_OK ? FETCH_READ : FETCH_DEFERRED;
    }
    close(result->fd);
}

/* How often this thread has slept, which while it fetches is mostly for the storage. */
static long count_sleeps(void)
{
    struct rusage usage = {0};
    getrusage(RUSAGE_THREAD, &usage);
    return usage.ru_nvcsw;
}

/* Under the lock. Batches are sized to fill half a room, if their files are like the latest. */
static void adapt(prefetch *ahead, size_t item_count, size_t content_size, bool was_slow)
{
    const size_t fitting = item_count * (READ_AHEAD_SIZE / 2) / (content_size + 1);
    const size_t items = min_size(min_size(fitting, 2 * ahead->batch_items), BATCH_ITEMS_MAX);
    ahead->batch_items = was_slow ? BATCH_ITEMS_MIN : max_size(items, BATCH_ITEMS_MIN);
    ahead->window = was_slow ? ahead->window_max : max32(ahead->window - 1, ahead->window_min);
}

static void assign_batches(prefetch *ahead);

static void fetch_batch(task *self, region *scratch)
{
    (void)scratch;
    queued_batch *queued = (queued_batch *)self;
    prefetch *ahead = queued->ahead;
    fetch_room *room = queued->room;
    const scan_batch *batch = &queued->batch;
    const long sleeps_before = count_sleeps();
    room->used = room->wanted = room->fetch.metadata.size = 0;
    for (size_t i = 0; i < batch->count && !ahead->is_stopping; i++) {
        fetch_item(&room->fetch, &batch->items[i], scan_item_path(batch, i), &room->results[i]);
        if (room->results[i].state == FETCH_OPEN) {
            read_ahead(ahead, room, &room->results[i]);
        }
    }
    fetcher_rest(&room->fetch);
    const bool was_slow =
        count_sleeps() - sleeps_before > (long)max_size(batch->count, BATCH_ITEMS_MIN) / 2;

    pthread_mutex_lock(&ahead->lock);
    queued->is_fetched = true;
    adapt(ahead, batch->count, room->wanted, was_slow);
    assign_batches(ahead);
    const bool is_awaited = queued == ahead->first;
    pthread_mutex_unlock(&ahead->lock);
    if (is_awaited) {
        pthread_cond_signal(&ahead->first_changed);
    }
}

static fetch_room *take_room(prefetch *ahead)
{
    fetch_room *room = ahead->spare_rooms;
    region memory = {0};
    if (room) {
        ahead->spare_rooms = room->next_spare;
    } else if (region_reserve(&memory, sizeof *room) == COFFER_OK) {
        room = (void *)memory.data;
        room->memory = memory;
        room->sink = (entry_sink){
            .write = refuse_hole, .reserve = reserve_content, .commit = commit_content};
        room->fetch = fetcher_make(ahead->plan);
    }
    ahead->in_flight += room != NULL;
    return room;
}

static void return_room(prefetch *ahead, queued_batch *queued)
{
    if (queued->room) {
        queued->room->next_spare = ahead->spare_rooms;
        ahead->spare_rooms = queued->room;
        ahead->in_flight--;
        queued->room = NULL;
    }
}

/* Under the lock. A batch that gets no room or no worker is left to the committing thread. */
static void assign_batches(prefetch *ahead)
{
    while (ahead->unassigned && ahead->in_flight < ahead->window && !ahead->is_stopping) {
        queued_batch *queued = ahead->unassigned;
        queued->room = take_room(ahead);
        if (!queued->room || !pool_offer(ahead->workers, &queued->work)) {
            return_room(ahead, queued);
            return;
        }
        ahead->unassigned = queued->next;
    }
}

static size_t size_of(const queued_batch *queued)
{
    return sizeof *queued + queued->batch.capacity * sizeof(scan_item) +
           queued->batch.paths.capacity;
}

static queued_batch *make_batch(size_t capacity)
{
    queued_batch *queued = malloc(sizeof *queued + capacity * sizeof(scan_item));
    if (queued) {
        *queued = (queued_batch){.batch = {.items = queued->items, .capacity = capacity}};
    }
    return queued;
}

static void free_batch(queued_batch *queued)
{
    if (queued) {
        buffer_free(&queued->batch.paths);
        free(queued);
    }
}

/* Under the lock. */
static void enqueue(prefetch *ahead, queued_batch *queued)
{
    queued->work.run = fetch_batch;
    queued->ahead = ahead;
    *(ahead->first ? &ahead->last->next : &ahead->first) = queued;
    ahead->last = queued;
    ahead->unassigned = ahead->unassigned ? ahead->unassigned : queued;
    ahead->lead += size_of(queued);
    assign_batches(ahead);
}

/* Queues batches until the walk is over or far enough ahead. */
static void walk_ahead(task *self, region *scratch)
{
    (void)scratch;
    prefetch *ahead = (prefetch *)self;
    for (bool goes_on = true; goes_on;) {
        queued_batch *queued = make_batch(ahead->batch_items);
        const coffer_status status =
            queued ? ahead->fill(ahead->fill_context, &queued->batch) : FAIL_MEMORY();
        pthread_mutex_lock(&ahead->lock);
        const bool is_awaited = !ahead->first;
        failure_keep(&ahead->walk_failure, status);
        ahead->is_walk_over = status != COFFER_OK || queued->batch.count < queued->batch.capacity;
        if (status == COFFER_OK) {
            enqueue(ahead, queued);
        } else {
            free_batch(queued);
        }
        goes_on = !ahead->is_walk_over && !ahead->is_stopping && ahead->lead < ahead->lead_limit;
        ahead->is_walking = goes_on;
        pthread_mutex_unlock(&ahead->lock);
        if (is_awaited) {
            pthread_cond_signal(&ahead->first_changed);
        }
    }
}

/* Under the lock, which it gives up meanwhile if it has to walk by itself. */
static void resume_walk(prefetch *ahead)
{
    if (ahead->is_walking || ahead->is_walk_over || ahead->lead > ahead->lead_limit / 2) {
        return;
    }
    ahead->is_walking = true;
    if (!pool_offer(ahead->workers, &ahead->walking)) {
        pthread_mutex_unlock(&ahead->lock);
        walk_ahead(&ahead->walking, NULL);
        pthread_mutex_lock(&ahead->lock);
    }
}

/* Under the lock. */
static bool has_to_wait(const prefetch *ahead)
{
    return ahead->first ? ahead->first->room && !ahead->first->is_fetched : !ahead->is_walk_over;
}

/* Under the lock. */
static void take_first(prefetch *ahead, ready_batch *ready)
{
    queued_batch *first = ahead->first;
    ahead->taken = first;
    ahead->first = first->next;
    ahead->unassigned = ahead->unassigned == first ? first->next : ahead->unassigned;
    ahead->lead -= size_of(first);
    ready->batch = &first->batch;
    if (first->room) {
        ready->results = first->room->results;
        ready->metadata = &first->room->fetch.metadata;
    }
}

coffer_status prefetch_next(prefetch *ahead, ready_batch *ready)
{
    *ready = (ready_batch){0};
    pthread_mutex_lock(&ahead->lock);
    if (ahead->taken) {
        return_room(ahead, ahead->taken);
        free_batch(ahead->taken);
        ahead->taken = NULL;
    }
    assign_batches(ahead);
    resume_walk(ahead);
    coffer_status status = COFFER_OK;
    while (status == COFFER_OK && has_to_wait(ahead)) {
        condition_wait_briefly(&ahead->first_changed, &ahead->lock);
        pthread_mutex_unlock(&ahead->lock);
        status = events_advance(ahead->plan->events, 0);
        pthread_mutex_lock(&ahead->lock);
    }
    status = status != COFFER_OK ? status : failure_raise(&ahead->walk_failure);
    if (status == COFFER_OK && ahead->first) {
        take_first(ahead, ready);
    }
    pthread_mutex_unlock(&ahead->lock);
    return status;
}

/* The base was the lowest free descriptor when it was opened, so it tells how many are in use. */
static uint32_t affordable_workers(const scan_plan *plan)
{
    const coffer_tree_options *options = plan->options;
    struct rlimit files = {0};
    if (options->threads == 1 || getrlimit(RLIMIT_NOFILE, &files) != 0) {
        return 0;
    }
    const uint64_t spared = (uint64_t)plan->inputs.base + DESCRIPTORS_SPARED;
    const uint64_t by_files = files.rlim_cur > spared ? (files.rlim_cur - spared) / 2 : 0;
    const uint64_t by_memory =
        options->memory_limit > 0 ? options->memory_limit / sizeof(fetch_room) : IN_FLIGHT_MAX;
    const uint32_t count = (uint32_t)min64(min64(by_files, by_memory), IN_FLIGHT_MAX);
    return count > 1 ? count : 0;
}

coffer_status prefetch_create(const scan_plan *plan, fill_fn fill, void *context,
                              prefetch **created)
{
    const coffer_tree_options *options = plan->options;
    prefetch *ahead = calloc(1, sizeof *ahead);
    *created = ahead;
    if (!ahead) {
        return FAIL_MEMORY();
    }
    pthread_mutex_init(&ahead->lock, NULL);
    pthread_cond_init(&ahead->first_changed, NULL);
    ahead->walking.run = walk_ahead;
    ahead->walking.urgent = true;
    ahead->plan = plan;
    ahead->fill = fill;
    ahead->fill_context = context;
    ahead->batch_items = BATCH_ITEMS_MIN;
    ahead->lead_limit = options->find_total ? LEAD_SIZE_FOR_TOTAL : LEAD_SIZE;
    if (options->memory_limit > 0) {
        ahead->lead_limit = (size_t)min64(ahead->lead_limit, options->memory_limit);
    }
    ahead->window_max = affordable_workers(plan);
    ahead->window_min = min32(pool_thread_count(options->threads) + 2, ahead->window_max);
    ahead->window = ahead->window_min;
    return pool_create(ahead->window_max + 1, &ahead->workers);
}

void prefetch_destroy(prefetch *ahead)
{
    if (!ahead) {
        return;
    }
    /* Under the lock, so that no worker is about to offer a task to a pool that is stopping. */
    pthread_mutex_lock(&ahead->lock);
    ahead->is_stopping = true;
    pthread_mutex_unlock(&ahead->lock);
    pool_destroy(ahead->workers);
    if (ahead->taken) {
        ahead->taken->next = ahead->first;
        ahead->first = ahead->taken;
    }
    for (queued_batch *next = NULL; ahead->first; ahead->first = next) {
        next = ahead->first->next;
        return_room(ahead, ahead->first);
        free_batch(ahead->first);
    }
    for (fetch_room *next = NULL; ahead->spare_rooms; ahead->spare_rooms = next) {
        next = ahead->spare_rooms->next_spare;
        fetcher_free(&ahead->spare_rooms->fetch);
        region memory = ahead->spare_rooms->memory;
        region_free(&memory);
    }
    pair_map_free(&ahead->claimed);
    pthread_cond_destroy(&ahead->first_changed);
    pthread_mutex_destroy(&ahead->lock);
    free(ahead);
}
