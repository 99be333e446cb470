#include "tree/fs/restore/schedule.h"

#include <errno.h>

#include "base/thresholds.h"
#include "read/bulk/bulk_read.h"
#include "tree/fs/restore/directories.h"
#include "tree/fs/restore/existing.h"
#include "tree/fs/restore/locate.h"

/* A value in the map of owners is an index shifted left, and one of these. */
typedef enum {
    OWNER_NONE,
    OWNER_DIRECTORY,
    OWNER_LEAF,
    OWNER_LINK
} owner_kind;
#define OWNER_KIND_BITS 2

typedef struct {
    owner_kind kind;
    uint64_t index; /* a leaf's counts through all rounds */
} name_owner;

static name_owner find_owner(const schedule *work, const restore_item *item)
{
    uint64_t value = 0;
    if (work->job->options.strip_components > 0) {
        pair_map_get(&work->owners, claims_key(item, item->name), &value);
    }
    return (name_owner){(owner_kind)(value % (1U << OWNER_KIND_BITS)), value >> OWNER_KIND_BITS};
}

static void set_owner(schedule *work, const restore_item *item, owner_kind kind, uint64_t index)
{
    if (work->job->options.strip_components > 0) {
        item_check(item, pair_map_put(&work->owners, claims_key(item, item->name),
                                      index << OWNER_KIND_BITS | kind));
    }
}

/* Gives the item the name of an earlier leaf or link. What is on the disk by then is replaced. */
static void displace(schedule *work, name_owner earlier, const restore_item *item)
{
    item->entry->replaces = true;
    if (earlier.kind == OWNER_LINK) {
        work->links.links.items[earlier.index].entry.is_dropped = true;
    } else if (earlier.index >= work->earlier_leaves) {
        work->leaves.entries.items[earlier.index - work->earlier_leaves].is_dropped = true;
    }
}

static bool may_displace(const schedule *work)
{
    return job_replaces(work->job);
}

static uint32_t merge_directories(schedule *work, uint32_t index, const restore_item *item,
                                  bool is_only_parent)
{
    restore_directory *earlier = &work->job->directories.items[index];
    if (may_displace(work) && !is_only_parent && earlier->alias == 0) {
        item->entry->name = earlier->entry.name;
        item->entry->inherits = true;
        earlier->entry = *item->entry;
        earlier->finish = FINISH_METADATA;
    }
    if (locate_directory(work->job, &work->at, index)) {
        item_count(item);
    }
    return index;
}

uint32_t schedule_directory(schedule *work, const coffer_entry *source, uint32_t parent,
                            bool is_only_parent)
{
    restore_entry entry = job_describe(work->job, source, parent);
    const restore_item item = {work->job, &work->at, &entry, source->name};
    const name_owner earlier = find_owner(work, &item);
    if (earlier.kind == OWNER_DIRECTORY) {
        return merge_directories(work, (uint32_t)earlier.index, &item, is_only_parent);
    }
    if (earlier.kind != OWNER_NONE && (!may_displace(work) || is_only_parent)) {
        item_refuse(&item, "an earlier entry has this directory's name after stripping, so all "
                           "below it is left out");
        return NO_DIRECTORY;
    }
    if (earlier.kind != OWNER_NONE) {
        displace(work, earlier, &item);
    }
    const uint32_t index = directories_make(&item, &work->claims, is_only_parent);
    if (index != NO_DIRECTORY) {
        set_owner(work, &item, OWNER_DIRECTORY, index);
    }
    return index;
}

/* The total of the progress is known once no more entries are to come. */
static void run_rounds(schedule *work, bool is_last)
{
    restore_job *job = work->job;
    leaf_list *leaves = &work->leaves;
    claims_clear(&work->claims);
    for (;;) {
        links_advance(&work->links, job, &work->at, leaves);
        if (leaves->entries.count == 0 || job_is_over(job)) {
            return;
        }
        work->earlier_leaves += leaves->entries.count;
        work->earlier_bytes += leaves->plan.data_size;
        events_set_total(&job->events, is_last ? work->earlier_bytes : 0);
        locator_rest(&work->at);
        leaves_restore(leaves, job);
        links_collect(&work->links, leaves);
        leaves_clear(leaves);
    }
}

static bool wins_name(schedule *work, const restore_item *item, const coffer_entry *source)
{
    const name_owner earlier = find_owner(work, item);
    if (earlier.kind == OWNER_NONE) {
        return existing_allows(item, source, &work->claims);
    }
    if (!may_displace(work)) {
        existing_keep(item);
        return false;
    }
    if (earlier.kind == OWNER_DIRECTORY) {
        return item_check_errno(item, "create", EISDIR);
    }
    displace(work, earlier, item);
    return true;
}

void schedule_leaf(schedule *work, const coffer_entry *source, uint32_t parent)
{
    restore_entry entry = job_describe(work->job, source, parent);
    const restore_item item = {work->job, &work->at, &entry, source->name};
    const bool is_wanted = wins_name(work, &item, source);
    if (source->link_count > 1) {
        if ((is_wanted || entry.is_restored) && links_add(&work->links, &item, source->inode)) {
            set_owner(work, &item, OWNER_LINK, work->links.links.count - 1);
        }
    } else if (is_wanted && leaves_add(&work->leaves, &item, source)) {
        set_owner(work, &item, OWNER_LEAF, work->earlier_leaves + work->leaves.entries.count - 1);
    }
    const size_t used = leaves_size(&work->leaves) + claims_size(&work->claims);
    if (CROSSES(ROUND_MEMORY_MIN, used >= ROUND_MEMORY_MIN) &&
        used >= bulk_memory(work->job->archive) / 2) {
        run_rounds(work, false);
    }
}

void schedule_flush(schedule *work)
{
    pair_map_free(&work->owners);
    run_rounds(work, true);
}

void schedule_finish(schedule *work)
{
    directories_finish(work->job, &work->at);
    locator_rest(&work->at);
    leaves_clear(&work->leaves);
    links_free(&work->links);
}
