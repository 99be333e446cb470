/* The thread pool: runs tasks in the order given, urgent ones first. */
#ifndef COFFER_BASE_POOL_H
#define COFFER_BASE_POOL_H

#include <pthread.h>

#include "base/region.h"

#define POOL_THREADS_MAX 256

typedef struct pool pool;
typedef struct task task;

/* Embed it first in the task's own struct. The pool does not touch it after calling run. */
struct task {
    void (*run)(task *self, region *scratch); /* scratch is the thread's own, kept between tasks */
    bool urgent;
    bool done; /* for pool_wait() */
    task *next;
};

/* The thread count that an option means: zero is the usable CPUs. */
uint32_t pool_thread_count(uint32_t option);

/* Threads start as tasks need them. A count of one starts none. */
coffer_status pool_create(uint32_t threads, pool **created);

/* Queues a task, from any thread. False if the pool has no thread to run it. */
bool pool_offer(pool *workers, task *work);

/* Takes an offered task out of the queue again. False if a thread has already started it. */
bool pool_withdraw(pool *workers, task *work);

/* Queues a task, or runs it now if the pool has no thread. For one submitting thread only. */
void pool_submit(pool *workers, task *work);

/* For a task that someone waits on: its run function calls this last. */
void pool_complete(pool *workers, task *work);
bool pool_is_complete(pool *workers, const task *work);
void pool_wait(pool *workers, const task *work);

/* Waits for a tenth of a second at most, so that the caller can report progress in between. */
bool pool_wait_briefly(pool *workers, const task *work);
void condition_wait_briefly(pthread_cond_t *condition, pthread_mutex_t *lock);

/* Runs what is queued, then stops the threads. NULL is allowed. */
void pool_destroy(pool *workers);

#endif
