#include "restore/crew.h"

#include "cli/report.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/resource.h>
#include <unistd.h>

#define WORKERS_MAX 64
#define WORKER_DESCRIPTORS (CURSOR_DESCRIPTORS + 2)
#define OTHER_DESCRIPTORS (2 * CURSOR_DESCRIPTORS + 12)
#define QUEUE_LENGTH 16

/* A run ends at a directory's edge once it is worth a hand-over, and anywhere once it is long. */
#define RUN_ENTRIES_MIN 32
#define RUN_ENTRIES_MAX 1024
#define RUN_BYTES_MAX (1 << 20)

/* In a run, each is followed by its path. */
typedef struct {
    coffer_id id;
    bool inherits;
} run_record;

struct crew {
    restore_job *job;
    link_book *links;
    leaf_tools *own_tools;
    size_t worker_limit;
    size_t worker_count;
    struct worker {
        crew *owner;
        leaf_tools *tools;
        pthread_t thread;
    } workers[WORKERS_MAX];

    array run; /* being gathered */
    size_t run_entries;
    uint64_t run_bytes;
    coffer_id run_parent; /* of its last entry */

    pthread_mutex_t lock; /* for what follows */
    pthread_cond_t has_work;
    pthread_cond_t has_room;
    array queue[QUEUE_LENGTH];
    size_t given;
    size_t taken;
    size_t finished;
    bool is_closing;
};

static void restore_one(const crew *workers, leaf_tools *tools, const restore_item *item)
{
    if (leaf_restore(workers->job, tools, item)) {
        links_note_restored(workers->links, workers->job, item);
    }
}

static void restore_run(const crew *workers, leaf_tools *tools, array *run)
{
    restore_job *job = workers->job;
    for (size_t offset = 0; offset < run->count && !job_is_over(job);) {
        run_record record;
        memcpy(&record, (const char *)run->items + offset, sizeof record);
        const char *path = (const char *)run->items + offset + sizeof record;
        coffer_entry entry;
        if (job_check(job, path, coffer_stat(job->archive, record.id, &entry))) {
            restore_one(workers, tools, &(restore_item){&entry, path, record.inherits});
        }
        offset += sizeof record + strlen(path) + 1;
    }
    array_free(run);
}

static void *work(void *context)
{
    const struct worker *self = context;
    crew *workers = self->owner;
    pthread_mutex_lock(&workers->lock);
    while (workers->taken < workers->given || !workers->is_closing) {
        if (workers->taken == workers->given) {
            pthread_cond_wait(&workers->has_work, &workers->lock);
            continue;
        }
        array run = workers->queue[workers->taken++ % QUEUE_LENGTH];
        if (workers->given - workers->taken == QUEUE_LENGTH / 2) {
            pthread_cond_signal(&workers->has_room);
        }
        pthread_mutex_unlock(&workers->lock);
        restore_run(workers, self->tools, &run);
        pthread_mutex_lock(&workers->lock);
        if (++workers->finished == workers->given) {
            pthread_cond_signal(&workers->has_room);
        }
    }
    pthread_mutex_unlock(&workers->lock);
    return NULL;
}

/* If a thread cannot be had, those that there are will do. */
static void hire(crew *workers)
{
    struct worker *hired = &workers->workers[workers->worker_count];
    *hired = (struct worker){.owner = workers, .tools = malloc(sizeof *hired->tools)};
    if (hired->tools != NULL) {
        cursor_init(&hired->tools->at, workers->job->target);
        if (pthread_create(&hired->thread, NULL, work, hired) == 0) {
            workers->worker_count++;
            return;
        }
    }
    free(hired->tools);
    workers->worker_limit = workers->worker_count;
}

static void hand_over(crew *workers)
{
    if (workers->worker_count < workers->worker_limit) {
        hire(workers);
    }
    if (workers->worker_count == 0) {
        restore_run(workers, workers->own_tools, &workers->run);
    } else {
        pthread_mutex_lock(&workers->lock);
        while (workers->given - workers->taken == QUEUE_LENGTH) {
            pthread_cond_wait(&workers->has_room, &workers->lock);
        }
        workers->queue[workers->given++ % QUEUE_LENGTH] = workers->run;
        pthread_cond_signal(&workers->has_work);
        pthread_mutex_unlock(&workers->lock);
    }
    workers->run = (array){0};
    workers->run_entries = 0;
    workers->run_bytes = 0;
}

void crew_add(crew *workers, const restore_item *item)
{
    if (workers->worker_limit == 0) {
        restore_one(workers, workers->own_tools, item);
        return;
    }
    if (workers->run_entries >= RUN_ENTRIES_MIN && item->entry->parent != workers->run_parent) {
        hand_over(workers);
    }
    const run_record record = {item->entry->id, item->inherits};
    const size_t path_size = strlen(item->path) + 1;
    char *room = array_extend(&workers->run, sizeof record + path_size, 1);
    if (room == NULL) {
        workers->job->has_failed = true;
        return;
    }
    memcpy(mempcpy(room, &record, sizeof record), item->path, path_size);
    workers->run_parent = item->entry->parent;
    workers->run_bytes += item->entry->data_size + path_size;
    if (++workers->run_entries == RUN_ENTRIES_MAX || workers->run_bytes >= RUN_BYTES_MAX) {
        hand_over(workers);
    }
}

/* As many as there are descriptors for. One alone would only keep the walking thread waiting. */
static size_t count_workers(uint32_t threads)
{
    struct rlimit descriptors;
    rlim_t count = MIN(threads, WORKERS_MAX);
    if (getrlimit(RLIMIT_NOFILE, &descriptors) == 0) {
        const rlim_t spare = descriptors.rlim_cur - MIN(descriptors.rlim_cur, OTHER_DESCRIPTORS);
        count = MIN(count, spare / WORKER_DESCRIPTORS);
    }
    return count > 1 ? (size_t)count : 0;
}

/* Once threads share the descriptor table, each time it grows stalls them for milliseconds. */
static void grow_descriptor_table(int any_fd, size_t worker_count)
{
    const int highest = (int)(OTHER_DESCRIPTORS + worker_count * WORKER_DESCRIPTORS) - 1;
    const int fd = fcntl(any_fd, F_DUPFD_CLOEXEC, highest);
    if (fd >= 0) {
        close(fd);
    }
}

crew *crew_create(restore_job *job, link_book *links, leaf_tools *tools, uint32_t threads)
{
    crew *workers = malloc(sizeof *workers);
    if (workers == NULL) {
        report_no_memory();
        return NULL;
    }
    *workers = (crew){.job = job,
                      .links = links,
                      .own_tools = tools,
                      .worker_limit = count_workers(threads),
                      .lock = PTHREAD_MUTEX_INITIALIZER,
                      .has_work = PTHREAD_COND_INITIALIZER,
                      .has_room = PTHREAD_COND_INITIALIZER};
    grow_descriptor_table(job->target, workers->worker_limit);
    return workers;
}

void crew_drain(crew *workers)
{
    if (workers->run_entries > 0) {
        hand_over(workers);
    }
    pthread_mutex_lock(&workers->lock);
    while (workers->finished < workers->given) {
        pthread_cond_wait(&workers->has_room, &workers->lock);
    }
    pthread_mutex_unlock(&workers->lock);
}

void crew_destroy(crew *workers)
{
    crew_drain(workers);
    pthread_mutex_lock(&workers->lock);
    workers->is_closing = true;
    pthread_cond_broadcast(&workers->has_work);
    pthread_mutex_unlock(&workers->lock);
    for (size_t i = 0; i < workers->worker_count; i++) {
        pthread_join(workers->workers[i].thread, NULL);
        cursor_close(&workers->workers[i].tools->at);
        free(workers->workers[i].tools);
    }
    free(workers);
}
