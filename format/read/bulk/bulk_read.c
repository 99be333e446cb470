#include "read/bulk/bulk_read.h"

#include "base/pool.h"
#include "index/archive.h"
#include "read/cache/block_cache.h"
#include "read/cache/block_load.h"

/* A turn ends at a group's edge once it is worth taking the lock for, and anywhere once long. */
#define TURN_SEGMENTS_MIN 32
#define TURN_SEGMENTS_MAX 1024
#define TURN_BYTES_MAX MIB

typedef struct bulk_run bulk_run;

typedef struct {
    task work;
    bulk_run *run;
    bulk_courier courier;
} bulk_worker;

typedef ARRAY_OF(region) region_stack;

/* At all times, finished_end <= loaded_end <= next_load. */
struct bulk_run {
    coffer_archive *archive;
    bulk_plan *plan;
    const bulk_request *request;
    uint32_t worker_count;
    uint32_t loaders_max;  /* how many blocks may be decoding at once */
    uint64_t output_room;  /* the memory for decoded blocks */
    uint32_t reported_end; /* the steps before it have been reported; the caller's thread only */

    pthread_mutex_t lock; /* for all below, and the steps' changing fields */
    pthread_cond_t has_work;
    pthread_cond_t has_ended;
    failure stop;
    uint32_t next_load;
    uint32_t loader_count;
    uint32_t loaded_end;   /* the steps before it are all loaded */
    uint32_t finished_end; /* the steps before it are all delivered */
    uint32_t next_segment;
    uint64_t output_used;
    region_stack spare_outputs; /* both stacks have all their capacity from the start */
    region_stack spare_workspaces;
};

uint32_t bulk_threads(coffer_archive *archive)
{
    return block_cache_threads(archive->blocks);
}

uint64_t bulk_memory(coffer_archive *archive)
{
    return block_cache_limit(archive->blocks);
}

static bool is_over(const bulk_run *run)
{
    return run->stop.status != COFFER_OK || run->finished_end == run->plan->steps.count;
}

static region pop_region(region_stack *stack)
{
    return stack->count > 0 ? stack->items[--stack->count] : (region){0};
}

static void push_region(region_stack *stack, region *spare)
{
    if (stack->count < stack->capacity) {
        stack->items[stack->count++] = *spare;
        *spare = (region){0};
    }
    region_free(spare);
}

/* Takes note of the end of a load or a turn, and frees the blocks that no later step needs. */
static void settle(bulk_run *run, coffer_status status)
{
    bulk_step *steps = run->plan->steps.items;
    failure_keep(&run->stop, status);
    while (run->loaded_end < run->next_load && steps[run->loaded_end].is_loaded) {
        run->loaded_end++;
    }
    while (run->finished_end < run->loaded_end && steps[run->finished_end].segments_left == 0) {
        const bulk_step *finished = &steps[run->finished_end++];
        for (uint32_t old = finished->first_expired; old != 0; old = steps[old].next_expired) {
            run->output_used -= block_output_size(&steps[old].record);
            push_region(&run->spare_outputs, &steps[old].output);
        }
    }
    pthread_cond_broadcast(&run->has_work);
    if (is_over(run)) {
        pthread_cond_signal(&run->has_ended);
    }
}

/* One block is allowed whatever its size, once all before it are delivered. */
static bool can_load(const bulk_run *run)
{
    if (run->next_load == run->plan->steps.count || run->loader_count == run->loaders_max) {
        return false;
    }
    const uint32_t ahead = run->next_load - run->finished_end;
    const size_t size = block_output_size(&run->plan->steps.items[run->next_load].record);
    return ahead == 0 ||
           (ahead < 2 * run->worker_count + 2 && run->output_used + size <= run->output_room);
}

/* A damaged block is the step's fault. Only a lack of memory is returned. */
static coffer_status decode(bulk_run *run, bulk_step *step, region *workspace)
{
    const size_t size = block_output_size(&step->record);
    if (step->output.capacity < size || step->output.capacity / 2 > size) {
        /* With a little to spare, the buffer also fits the next block of about this size. */
        region_free(&step->output);
        TRY(region_reserve(&step->output, size + size / 16));
    }
    TRY(region_reserve(workspace, block_workspace_size(&step->record)));
    const coffer_status status =
        block_load(&run->archive->input, &step->record, step->output.data, workspace->data);
    block_cache_count_decode(run->archive->blocks);
    if (status == COFFER_OK || status == COFFER_ERROR_MEMORY) {
        return status;
    }
    step->fault = calloc(1, sizeof *step->fault);
    if (!step->fault) {
        return FAIL_MEMORY();
    }
    failure_keep(step->fault, status);
    return COFFER_OK;
}

/* Like take_turn(), it is called with the lock held, and works without it. */
static void load_next(bulk_run *run)
{
    bulk_step *step = &run->plan->steps.items[run->next_load++];
    region workspace = pop_region(&run->spare_workspaces);
    step->output = pop_region(&run->spare_outputs);
    run->output_used += block_output_size(&step->record);
    run->loader_count++;
    pthread_mutex_unlock(&run->lock);
    const coffer_status status = decode(run, step, &workspace);
    pthread_mutex_lock(&run->lock);
    run->loader_count--;
    step->is_loaded = status == COFFER_OK;
    push_region(&run->spare_workspaces, &workspace);
    settle(run, status);
}

static uint32_t find_turn_end(const bulk_plan *plan, uint32_t first)
{
    const bulk_segment *segments = plan->segments.items;
    const uint32_t limit =
        min32(plan->steps.items[segments[first].step].end_segment, first + TURN_SEGMENTS_MAX);
    uint64_t size = 0;
    uint32_t end = first;
    for (; end < limit && size < TURN_BYTES_MAX; end++) {
        if (end - first >= TURN_SEGMENTS_MIN &&
            plan->files.items[segments[end].file].group !=
                plan->files.items[segments[end - 1].file].group) {
            break;
        }
        for (uint32_t i = 0; i < segments[end].extent_count; i++) {
            size += plan->extents.items[segments[end].first_extent + i].length;
        }
    }
    return end;
}

/* Delivers some consecutive segments of one step. */
static void take_turn(bulk_run *run, bulk_courier *courier)
{
    bulk_plan *plan = run->plan;
    const uint32_t first = run->next_segment;
    const uint32_t end = find_turn_end(plan, first);
    run->next_segment = end;
    pthread_mutex_unlock(&run->lock);
    const coffer_status status = bulk_deliver(courier, first, end);
    pthread_mutex_lock(&run->lock);
    plan->steps.items[plan->segments.items[first].step].segments_left -= end - first;
    settle(run, status);
}

/*
 * Delivering comes first, because it frees memory. But with several workers, one decodes the next
 * block meanwhile, so that the others do not run out of work. False if there is nothing to do.
 */
static bool work_once(bulk_run *run, bulk_courier *courier)
{
    const bulk_plan *plan = run->plan;
    const uint32_t step = run->next_segment < plan->segments.count
                              ? plan->segments.items[run->next_segment].step
                              : UINT32_MAX;
    const bool can_deliver = step < run->loaded_end;
    const bool should_load = !can_deliver || (run->worker_count > 1 && run->next_load == step + 1);
    if (should_load && can_load(run)) {
        load_next(run);
        return true;
    }
    if (can_deliver) {
        take_turn(run, courier);
    }
    return can_deliver;
}

static void work(task *self, region *scratch)
{
    (void)scratch;
    bulk_worker *worker = (bulk_worker *)self;
    bulk_run *run = worker->run;
    pthread_mutex_lock(&run->lock);
    while (!is_over(run)) {
        if (!work_once(run, &worker->courier)) {
            pthread_cond_wait(&run->has_work, &run->lock);
        }
    }
    pthread_mutex_unlock(&run->lock);
}

/* Reports each step that has finished, or else that time has passed. The lock is held. */
static void report_progress(bulk_run *run)
{
    const bulk_request *request = run->request;
    const uint32_t end = run->finished_end;
    pthread_mutex_unlock(&run->lock);
    coffer_status status = COFFER_OK;
    do {
        const bool has_news = run->reported_end < end;
        status = request->advance(
            request->context, has_news ? run->plan->steps.items[run->reported_end++].delivered : 0);
    } while (status == COFFER_OK && run->reported_end < end);
    pthread_mutex_lock(&run->lock);
    if (status != COFFER_OK) {
        settle(run, status);
    }
}

/* The caller's thread reports the progress. It does the work too if it is the only thread. */
static void supervise(bulk_run *run, bulk_courier *own)
{
    pthread_mutex_lock(&run->lock);
    settle(run, COFFER_OK);
    while (run->stop.status == COFFER_OK && run->reported_end < run->plan->steps.count) {
        if (!is_over(run) && own) {
            work_once(run, own);
        } else if (!is_over(run)) {
            condition_wait_briefly(&run->has_ended, &run->lock);
        }
        if (run->stop.status == COFFER_OK) {
            report_progress(run);
        }
    }
    pthread_mutex_unlock(&run->lock);
}

static coffer_status run_workers(bulk_run *run, bulk_worker *workers)
{
    pool *threads = NULL;
    TRY(pool_create(run->worker_count, &threads));
    bool has_threads = false;
    for (uint32_t i = 0; i < run->worker_count; i++) {
        workers[i] = (bulk_worker){
            .work.run = work, .run = run, .courier = {run->plan, run->request->consumer, i, NULL}};
        has_threads |= pool_offer(threads, &workers[i].work);
    }
    supervise(run, has_threads ? NULL : &workers[0].courier);
    pool_destroy(threads);
    for (uint32_t i = 0; i < run->worker_count; i++) {
        free(workers[i].courier.joined);
    }
    return failure_raise(&run->stop);
}

/* Memory goes first to decoding on every thread. Returns the rest, for blocks that are kept. */
static uint64_t divide_memory(bulk_run *run)
{
    const bulk_plan *plan = run->plan;
    uint64_t output = 1;
    uint64_t workspace = 0;
    for (size_t i = 1; i < plan->steps.count; i++) {
        output = max64(output, block_output_size(&plan->steps.items[i].record));
        workspace = max64(workspace, block_workspace_size(&plan->steps.items[i].record));
    }
    const uint64_t limit = bulk_memory(run->archive);
    const uint64_t turns = plan->data_size / TURN_BYTES_MAX + plan->files.count / TURN_SEGMENTS_MIN;
    const uint64_t busy = max64(plan->steps.count, turns + 2) - 1;
    run->worker_count = (uint32_t)min64(run->request->threads, busy);
    run->loaders_max = (uint32_t)max64(1, min64(run->worker_count, limit / (output + workspace)));
    run->output_room = limit - min64(limit, run->loaders_max * workspace);
    return run->output_room - min64(run->output_room, (run->loaders_max + 1) * output);
}

static void free_regions(region_stack *stack)
{
    while (stack->count > 0) {
        region_free(&stack->items[--stack->count]);
    }
    free(stack->items);
}

coffer_status bulk_read(coffer_archive *archive, bulk_plan *plan, const bulk_request *request)
{
    bulk_run run = {.archive = archive,
                    .plan = plan,
                    .request = request,
                    .lock = PTHREAD_MUTEX_INITIALIZER,
                    .has_work = PTHREAD_COND_INITIALIZER,
                    .has_ended = PTHREAD_COND_INITIALIZER,
                    .next_load = 1,
                    .loaded_end = 1};
    const uint64_t room = divide_memory(&run);
    /* Checking needs no bytes side by side, so no block is kept for it. */
    TRY(bulk_plan_arrange(plan, request->consumer ? room : 0));
    region_stack *outputs = &run.spare_outputs;
    region_stack *workspaces = &run.spare_workspaces;
    bulk_worker *workers = calloc(max32(run.worker_count, 1), sizeof *workers);
    const bool has_memory = workers &&
                            ARRAY_RESERVE(outputs->items, outputs->capacity, run.worker_count) &&
                            ARRAY_RESERVE(workspaces->items, workspaces->capacity, run.loaders_max);
    const coffer_status status = has_memory ? run_workers(&run, workers) : FAIL_MEMORY();
    free(workers);
    free_regions(outputs);
    free_regions(workspaces);
    return status;
}
