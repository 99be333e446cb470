#include "base/pool.h"

#include <signal.h>
#include <stdlib.h>
#include <time.h>

#include "base/bytes.h"
#include "base/error.h"

/* Small enough that many threads fit under a limit on address space. */
#define STACK_SIZE (1 * MIB)

typedef struct {
    task *first;
    task *last;
} task_queue;

struct pool {
    pthread_mutex_t lock;
    pthread_cond_t work_arrived;
    pthread_cond_t work_done;
    task_queue urgent;
    task_queue ordinary;
    uint32_t queued;
    uint32_t idle;
    uint32_t started;
    uint32_t limit;
    bool stopping;
    region caller_scratch;
    pthread_t threads[];
};

static void enqueue(task_queue *queue, task *work)
{
    work->next = NULL;
    *(queue->first ? &queue->last->next : &queue->first) = work;
    queue->last = work;
}

static task *dequeue(pool *workers)
{
    task_queue *queue = workers->urgent.first ? &workers->urgent : &workers->ordinary;
    task *work = queue->first;
    if (work) {
        queue->first = work->next;
        workers->queued--;
    }
    return work;
}

static void *serve(void *argument)
{
    pool *workers = argument;
    region scratch = {0};
    pthread_mutex_lock(&workers->lock);
    for (;;) {
        task *work = dequeue(workers);
        if (work) {
            pthread_mutex_unlock(&workers->lock);
            work->run(work, &scratch);
            pthread_mutex_lock(&workers->lock);
        } else if (workers->stopping) {
            break;
        } else {
            workers->idle++;
            pthread_cond_wait(&workers->work_arrived, &workers->lock);
            workers->idle--;
        }
    }
    pthread_mutex_unlock(&workers->lock);
    region_free(&scratch);
    return NULL;
}

/* Signals sent to the process belong to the program's own threads, so workers block them. */
static void start_thread(pool *workers)
{
    pthread_attr_t attributes;
    sigset_t all;
    sigset_t before;
    if (pthread_attr_init(&attributes) != 0) {
        return;
    }
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    if (pthread_create(&workers->threads[workers->started], &attributes, serve, workers) == 0) {
        workers->started++;
    }
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    pthread_attr_destroy(&attributes);
}

uint32_t pool_thread_count(uint32_t option)
{
    return min32(option ? option : coffer_default_threads(), POOL_THREADS_MAX);
}

coffer_status pool_create(uint32_t threads, pool **created)
{
    const uint32_t limit = threads > 1 ? threads : 0;
    pool *workers = calloc(1, sizeof *workers + limit * sizeof(pthread_t));
    if (!workers) {
        return FAIL_MEMORY();
    }
    pthread_mutex_init(&workers->lock, NULL);
    pthread_cond_init(&workers->work_arrived, NULL);
    pthread_cond_init(&workers->work_done, NULL);
    workers->limit = limit;
    *created = workers;
    return COFFER_OK;
}

bool pool_offer(pool *workers, task *work)
{
    pthread_mutex_lock(&workers->lock);
    work->done = false;
    if (workers->queued >= workers->idle && workers->started < workers->limit) {
        start_thread(workers);
    }
    const bool taken = workers->started > 0;
    if (taken) {
        enqueue(work->urgent ? &workers->urgent : &workers->ordinary, work);
        workers->queued++;
    }
    pthread_mutex_unlock(&workers->lock);
    pthread_cond_signal(&workers->work_arrived);
    return taken;
}

bool pool_withdraw(pool *workers, task *work)
{
    pthread_mutex_lock(&workers->lock);
    task_queue *queue = work->urgent ? &workers->urgent : &workers->ordinary;
    task *before = NULL;
    task *found = queue->first;
    for (; found && found != work; found = found->next) {
        before = found;
    }
    if (found) {
        *(before ? &before->next : &queue->first) = work->next;
        queue->last = queue->last == work ? before : queue->last;
        workers->queued--;
    }
    pthread_mutex_unlock(&workers->lock);
    return found != NULL;
}

void pool_submit(pool *workers, task *work)
{
    if (!pool_offer(workers, work)) {
        work->run(work, &workers->caller_scratch);
    }
}

void pool_complete(pool *workers, task *work)
{
    pthread_mutex_lock(&workers->lock);
    work->done = true;
    pthread_mutex_unlock(&workers->lock);
    pthread_cond_broadcast(&workers->work_done);
}

bool pool_is_complete(pool *workers, const task *work)
{
    pthread_mutex_lock(&workers->lock);
    const bool done = work->done;
    pthread_mutex_unlock(&workers->lock);
    return done;
}

void pool_wait(pool *workers, const task *work)
{
    pthread_mutex_lock(&workers->lock);
    while (!work->done) {
        pthread_cond_wait(&workers->work_done, &workers->lock);
    }
    pthread_mutex_unlock(&workers->lock);
}

void condition_wait_briefly(pthread_cond_t *condition, pthread_mutex_t *lock)
{
    const long second = 1000000000;
    struct timespec until = {0};
    clock_gettime(CLOCK_REALTIME, &until);
    until.tv_nsec += second / 10;
    until.tv_sec += until.tv_nsec / second;
    until.tv_nsec %= second;
    pthread_cond_timedwait(condition, lock, &until);
}

bool pool_wait_briefly(pool *workers, const task *work)
{
    pthread_mutex_lock(&workers->lock);
    if (!work->done) {
        condition_wait_briefly(&workers->work_done, &workers->lock);
    }
    const bool done = work->done;
    pthread_mutex_unlock(&workers->lock);
    return done;
}

void pool_destroy(pool *workers)
{
    if (!workers) {
        return;
    }
    pthread_mutex_lock(&workers->lock);
    workers->stopping = true;
    pthread_cond_broadcast(&workers->work_arrived);
    pthread_mutex_unlock(&workers->lock);
    for (uint32_t i = 0; i < workers->started; i++) {
        pthread_join(workers->threads[i], NULL);
    }
    pthread_cond_destroy(&workers->work_done);
    pthread_cond_destroy(&workers->work_arrived);
    pthread_mutex_destroy(&workers->lock);
    region_free(&workers->caller_scratch);
    free(workers);
}
