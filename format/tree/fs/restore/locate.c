#include "tree/fs/restore/locate.h"

#include <errno.h>
#include <fcntl.h>

#include "tree/fs/restore/metadata.h"

restore_item locate_as_item(restore_job *job, locator *at, uint32_t index)
{
    restore_entry *entry = &job->directories.items[index].entry;
    return (restore_item){job, at, entry, (const char *)job->directory_names.data + entry->name};
}

/* Returns 0, or an errno value. */
static int make_deferred(const restore_item *item)
{
    const int parent = locator_reach(item->at, item->job, item->entry->directory);
    if (parent >= 0 &&
        mkdirat(parent, item->name, metadata_first_mode(item->job, item->entry)) == 0) {
        return 0;
    }
    const int error = errno;
    struct stat found;
    const bool is_there = error == EEXIST &&
                          fstatat(parent, item->name, &found, AT_SYMLINK_NOFOLLOW) == 0 &&
                          S_ISDIR(found.st_mode);
    return is_there ? 0 : error;
}

/* Threads may race to make one directory. The one that changes its state speaks for all. */
static void settle(restore_job *job, locator *at, uint32_t index)
{
    const restore_item item = locate_as_item(job, at, index);
    const bool has_parent = job_parent(&item)->state == DIRECTORY_PRESENT;
    const int error = has_parent ? make_deferred(&item) : ENOENT;
    directory_state expected = DIRECTORY_DEFERRED;
    if (atomic_compare_exchange_strong(&job->directories.items[index].state, &expected,
                                       error == 0 ? DIRECTORY_PRESENT : DIRECTORY_FAILED) &&
        has_parent && item_check_errno(&item, "make the directory", error)) {
        item_count(&item);
    }
}

bool locate_directory(restore_job *job, locator *at, uint32_t index)
{
    const restore_directory *all = job->directories.items;
    while (all[index].state == DIRECTORY_DEFERRED) {
        uint32_t highest = index;
        while (all[all[highest].entry.directory].state == DIRECTORY_DEFERRED) {
            highest = all[highest].entry.directory;
        }
        settle(job, at, highest);
    }
    return all[index].state == DIRECTORY_PRESENT;
}

node locate_item(const restore_item *item)
{
    const uint32_t directory = item->entry->directory;
    node place = {-1, item->name[0] != '\0' ? item->name : "."};
    if (directory != NO_DIRECTORY && !locate_directory(item->job, item->at, directory)) {
        return place;
    }
    place.fd = locator_reach(item->at, item->job, directory);
    if (place.fd < 0 && errno == ENOENT) {
        item_fail(item, "open its directory", ENOENT);
    } else if (place.fd < 0) {
        item_check_errno(item, "open its directory", errno);
    }
    return place;
}
