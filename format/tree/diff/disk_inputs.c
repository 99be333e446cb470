#include "tree/diff/disk_inputs.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "index/walk.h"
#include "tree/fs/scan/listing.h"

typedef struct {
    const comparison *run;
    disk_input_list *inputs;
} input_search;

static bool means_removed(int error)
{
    return error == ENOENT || error == ENOTDIR;
}

static const char *disk_path_of(const coffer_visit *visit)
{
    return visit->depth > 0 ? visit->path : ".";
}

static coffer_status add_input(disk_input_list *inputs, const char *path)
{
    char *copy = strdup(path);
    if (!copy || !ARRAY_PUSH(*inputs, (coffer_input){.path = copy})) {
        free(copy);
        return FAIL_MEMORY();
    }
    return COFFER_OK;
}

static coffer_status take_neighbour(const input_search *search, const char *path, bool is_directory)
{
    const comparison *run = search->run;
    if (!member_filter_reaches(&run->filter, path, is_directory)) {
        return COFFER_OK;
    }
    return run->filter.takes_all ? events_warn(run->changes.events, COFFER_SEVERITY_NOTICE, path,
                                               "not in the archive, and not compared")
                                 : add_input(search->inputs, path);
}

/* The walk itself meets the names that the archive has, and tells of those that damage hides. */
static coffer_status take_name(const input_search *search, const coffer_visit *parent, int fd,
                               const char *name)
{
    coffer_entry stored;
    const coffer_status found =
        coffer_lookup(search->run->changes.archive, parent->entry->id, name, &stored);
    if (found != COFFER_ERROR_NOT_FOUND) {
        return found == COFFER_ERROR_DAMAGED ? COFFER_OK : found;
    }
    char *path = NULL;
    if (asprintf(&path, "%s%s%s", parent->path, parent->depth > 0 ? "/" : "", name) < 0) {
        return FAIL_MEMORY();
    }
    const coffer_status status = take_neighbour(search, path, listing_is_directory(fd, name));
    free(path);
    return status;
}

static coffer_status warn_unlisted(const comparison *run, const char *path, int error)
{
    const bool is_asked_for = member_filter_covers(&run->filter, path);
    if (means_removed(error) || !(is_asked_for || run->filter.takes_all)) {
        return COFFER_OK;
    }
    return events_warn_errno(run->changes.events,
                             is_asked_for ? COFFER_SEVERITY_INCOMPLETE : COFFER_SEVERITY_NOTICE,
                             path, "see what else it holds", error);
}

/* A parent may be a symlink on the disk, which is followed as it was in packing. */
static coffer_status find_neighbours(const input_search *search, const coffer_visit *parent)
{
    const int fd = openat(search->run->changes.directory, disk_path_of(parent),
                          O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0) {
        return warn_unlisted(search->run, parent->path, errno);
    }
    listing names = {0};
    const int error = listing_read(&names, fd);
    coffer_status status = error == ENOMEM ? FAIL_MEMORY()
                           : error != 0    ? warn_unlisted(search->run, parent->path, error)
                                           : COFFER_OK;
    for (size_t i = 0; error == 0 && status == COFFER_OK && i < names.count; i++) {
        status = take_name(search, parent, fd, names.names[i]);
    }
    listing_free(&names);
    close(fd);
    return status;
}

static coffer_status visit_stored(void *context, coffer_visit *visit)
{
    const input_search *search = context;
    const comparison *run = search->run;
    if (archive_source_is_mere_parent(visit->entry)) {
        return member_filter_reaches(&run->filter, visit->path, true)
                   ? find_neighbours(search, visit)
                   : COFFER_OK;
    }
    visit->skip_children = true;
    struct stat found;
    if (fstatat(run->changes.directory, disk_path_of(visit), &found, AT_SYMLINK_NOFOLLOW) != 0 &&
        means_removed(errno)) {
        return COFFER_OK; /* The comparison will find it removed. */
    }
    return add_input(search->inputs, disk_path_of(visit));
}

coffer_status disk_inputs_find(const comparison *run, disk_input_list *inputs)
{
    return walk_ignoring_loss(run->changes.archive, visit_stored, &(input_search){run, inputs});
}

void disk_inputs_free(disk_input_list *inputs)
{
    for (size_t i = 0; i < inputs->count; i++) {
        free((char *)inputs->items[i].path);
    }
    free(inputs->items);
}
