#include "tree/fs/restore/leaves.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/resource.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "read/bulk/bulk_read.h"
#include "store/staging.h"
#include "tree/fs/restore/file.h"
#include "tree/fs/restore/locate.h"
#include "tree/fs/restore/metadata.h"

#define WORKERS_MAX 64

/* How the limit on descriptors is shared out. The program may need many for itself. */
#define RESERVED_DESCRIPTORS 12
#define WORKER_DESCRIPTORS (DIR_CURSOR_DESCRIPTORS + 3)
#define PARTIAL_FILES_SHARE 4
#define PARTIAL_FILES_MAX 4096
#define PARTIAL_FILES_USUAL 32

typedef struct {
    restore_job *job;
    leaf_list *leaves;
    locator *locators;                 /* one for each worker */
    _Atomic(partial_file *) *partials; /* for each leaf, between its first part and its end */
    atomic_int descriptors_left;       /* for those */
} leaf_writer;

bool leaves_add(leaf_list *leaves, const restore_item *item, const coffer_entry *source)
{
    restore_job *job = item->job;
    restore_entry added = *item->entry;
    if (!job_keep_name(job, &leaves->names, item->name, &added.name) ||
        !job_check_memory(job, ARRAY_PUSH(leaves->entries, added))) {
        return false;
    }
    if (!item_check(item, bulk_plan_add(&leaves->plan, job->archive, source, added.directory))) {
        leaves->entries.count--;
        return false;
    }
    return true;
}

size_t leaves_size(const leaf_list *leaves)
{
    return leaves->entries.count * sizeof(restore_entry) + leaves->names.size +
           bulk_plan_size(&leaves->plan);
}

static int make_symlink(const void *target, int directory, const char *name)
{
    return symlinkat(target, directory, name) == 0 ? 0 : errno;
}

static bool create_symlink(const restore_item *item, node place)
{
    char target[COFFER_TARGET_MAX + 1];
    if (!item_check(item, coffer_read_link(item->job->archive, item->entry->id, target))) {
        return false;
    }
    const int error =
        staging_make(place.fd, place.name, item->entry->replaces, make_symlink, target);
    if (job_target_lacks_type(error)) {
        events_warn_errno(&item->job->events, COFFER_SEVERITY_INCOMPLETE, item_path(item),
                          "make the symlink", error);
        return false;
    }
    return item_check_errno(item, "make the symlink", error);
}

typedef struct {
    mode_t mode;
    dev_t device;
} special_request;

static int make_special(const void *context, int directory, const char *name)
{
    const special_request *request = context;
    return mknodat(directory, name, request->mode, request->device) == 0 ? 0 : errno;
}

static bool create_special(const restore_item *item, node place)
{
    coffer_entry entry;
    if (!item_check(item, coffer_stat(item->job->archive, item->entry->id, &entry))) {
        return false;
    }
    const special_request request = {node_format_of(entry.type) |
                                         metadata_first_mode(item->job, item->entry),
                                     makedev(entry.device_major, entry.device_minor)};
    const int error =
        staging_make(place.fd, place.name, item->entry->replaces, make_special, &request);
    if (job_target_lacks_type(error)) {
        item_note_shortfall(item, SHORTFALL_SPECIAL, error);
        return false;
    }
    return item_check_errno(item, "create", error);
}

static bool restore_without_content(const restore_item *item)
{
    const node place = locate_item(item);
    const bool is_symlink = item->entry->type == COFFER_TYPE_SYMLINK;
    if (place.fd < 0 || !(is_symlink ? create_symlink : create_special)(item, place)) {
        return false;
    }
    metadata_apply(item, place, metadata_first_mode(item->job, item->entry));
    return true;
}

static restore_item item_of(const leaf_writer *run, uint32_t worker, uint32_t leaf)
{
    restore_entry *entry = &run->leaves->entries.items[leaf];
    return (restore_item){run->job, &run->locators[worker], entry,
                          (const char *)run->leaves->names.data + entry->name};
}

static void count_restored(const restore_item *item, uint64_t size)
{
    item->entry->is_restored = true;
    atomic_fetch_add_explicit(&item->job->byte_count, size, memory_order_relaxed);
    item_count(item);
}

static coffer_status take_whole(void *context, uint32_t worker, uint32_t leaf, const uint8_t *data)
{
    const leaf_writer *run = context;
    const restore_item item = item_of(run, worker, leaf);
    const size_t size = (size_t)run->leaves->plan.files.items[leaf].size;
    if (!item.entry->is_dropped &&
        (item.entry->type == COFFER_TYPE_FILE ? file_write_whole(&item, data, size)
                                              : restore_without_content(&item))) {
        count_restored(&item, size);
    }
    return events_status(&run->job->events);
}

/* NULL after stopping the job. */
static partial_file *partial_of(leaf_writer *run, uint32_t leaf)
{
    if (!run->partials[leaf]) {
        pthread_mutex_lock(&run->job->lock);
        if (!run->partials[leaf]) {
            run->partials[leaf] = partial_create(&run->descriptors_left);
        }
        pthread_mutex_unlock(&run->job->lock);
    }
    partial_file *file = run->partials[leaf];
    job_check_memory(run->job, file != NULL);
    return file;
}

static coffer_status take_part(void *context, uint32_t worker, uint32_t leaf,
                               const bulk_range *ranges, size_t count)
{
    leaf_writer *run = context;
    const restore_item item = item_of(run, worker, leaf);
    partial_file *file = item.entry->is_dropped ? NULL : partial_of(run, leaf);
    if (file) {
        partial_write(file, &item, ranges, count);
    }
    return events_status(&run->job->events);
}

static coffer_status take_end(void *context, uint32_t worker, uint32_t leaf)
{
    leaf_writer *run = context;
    const restore_item item = item_of(run, worker, leaf);
    const bulk_plan *plan = &run->leaves->plan;
    partial_file *file = item.entry->is_dropped ? NULL : partial_of(run, leaf);
    run->partials[leaf] = NULL;
    if (file && !item_check(&item, bulk_plan_verdict(plan, leaf))) {
        partial_discard(file, &item);
    } else if (file && partial_finish(file, &item, plan->files.items[leaf].size)) {
        count_restored(&item, plan->files.items[leaf].size);
    }
    return events_status(&run->job->events);
}

static coffer_status advance(void *job, uint64_t size)
{
    return events_advance(&((restore_job *)job)->events, size);
}

/* Returns how many workers there are descriptors for, and gives the partial files their share. */
static uint32_t share_descriptors(leaf_writer *run)
{
    struct rlimit limit = {.rlim_cur = RLIM_INFINITY};
    getrlimit(RLIMIT_NOFILE, &limit);
    uint64_t spare = limit.rlim_cur - min64(limit.rlim_cur, RESERVED_DESCRIPTORS);
    const uint32_t wanted = min32(bulk_threads(run->job->archive), WORKERS_MAX);
    const uint32_t workers = (uint32_t)max64(1, min64(wanted, spare / WORKER_DESCRIPTORS));
    spare -= min64(spare, workers * WORKER_DESCRIPTORS);
    run->descriptors_left = (int)min64(1 + spare / PARTIAL_FILES_SHARE, PARTIAL_FILES_MAX);

    /* Once threads share the descriptor table, each time it grows stalls them for milliseconds. */
    const uint64_t highest =
        RESERVED_DESCRIPTORS + workers * WORKER_DESCRIPTORS + min64(spare, PARTIAL_FILES_USUAL) - 1;
    const int fd = fcntl(run->job->target, F_DUPFD_CLOEXEC, (int)highest);
    if (fd >= 0) {
        close(fd);
    }
    return workers;
}

static void bulk_leaves(leaf_writer *run, uint32_t workers)
{
    restore_job *job = run->job;
    const bulk_consumer consumer = {take_whole, take_part, take_end, run};
    for (uint32_t i = 0; i < workers; i++) {
        locator_init(&run->locators[i], job);
    }
    events_stop(&job->events, bulk_read(job->archive, &run->leaves->plan,
                                        &(bulk_request){&consumer, workers, advance, job}));
    const bool may_have_partials = job_is_over(job);
    for (uint32_t leaf = 0; may_have_partials && leaf < run->leaves->entries.count; leaf++) {
        if (run->partials[leaf]) {
            const restore_item item = item_of(run, 0, leaf);
            partial_discard(run->partials[leaf], &item);
        }
    }
    for (uint32_t i = 0; i < workers; i++) {
        locator_rest(&run->locators[i]);
    }
}

void leaves_restore(leaf_list *leaves, restore_job *job)
{
    leaf_writer run = {.job = job, .leaves = leaves};
    const uint32_t workers = share_descriptors(&run);
    run.locators = malloc(workers * sizeof *run.locators);
    run.partials = calloc(leaves->entries.count, sizeof *run.partials);
    if (job_check_memory(job, run.locators && run.partials)) {
        bulk_leaves(&run, workers);
    }
    free(run.locators);
    free(run.partials);
}

void leaves_clear(leaf_list *leaves)
{
    free(leaves->entries.items);
    buffer_free(&leaves->names);
    bulk_plan_free(&leaves->plan);
    *leaves = (leaf_list){0};
}
