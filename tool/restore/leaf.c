#include "restore/leaf.h"

#include "restore/metadata.h"
#include "system/staging.h"

#include <errno.h>
#include <sys/sysmacros.h>
#include <unistd.h>

typedef struct {
    mode_t mode;
    dev_t device;
} special_request;

static int make_symlink(const void *target, int directory, const char *name)
{
    return symlinkat(target, directory, name) == 0 ? 0 : errno;
}

static int make_special(const void *context, int directory, const char *name)
{
    const special_request *request = context;
    return mknodat(directory, name, request->mode, request->device) == 0 ? 0 : errno;
}

static bool create_symlink(restore_job *job, const restore_item *item, node place)
{
    char target[COFFER_TARGET_MAX + 1];
    return job_check(job, item->path, coffer_read_link(job->archive, item->entry->id, target)) &&
           job_check_errno(job, item->path, "make the symlink",
                           staging_make(place.fd, place.name, job->force, make_symlink, target));
}

static bool create_special(restore_job *job, const restore_item *item, node place)
{
    const coffer_entry *entry = item->entry;
    const special_request request = {node_format_of(entry->type) | metadata_first_mode(job, item),
                                     makedev(entry->device_major, entry->device_minor)};
    const int error = staging_make(place.fd, place.name, job->force, make_special, &request);
    if (error == EPERM || error == ENOTSUP) {
        job_note_shortfall(job, SHORTFALL_SPECIAL, item->path, error);
        return false;
    }
    return job_check_errno(job, item->path, "create", error);
}

static bool restore_at(restore_job *job, leaf_tools *tools, const restore_item *item, node place)
{
    if (item->entry->type == COFFER_TYPE_FILE) {
        const bool restored = file_restore(job, item, place, tools->buffer);
        job->byte_count += restored ? item->entry->size : 0;
        return restored;
    }
    const bool created = item->entry->type == COFFER_TYPE_SYMLINK
                             ? create_symlink(job, item, place)
                             : create_special(job, item, place);
    if (created) {
        metadata_apply(job, item, place);
    }
    return created;
}

bool leaf_restore(restore_job *job, leaf_tools *tools, const restore_item *item)
{
    node place;
    place.fd = cursor_reach_parent(&tools->at, item->path, &place.name);
    if (place.fd < 0) {
        job_check_errno(job, item->path, "open its directory", errno);
        return false;
    }
    const bool restored = restore_at(job, tools, item, place);
    if (restored) {
        job_count(job, item);
    }
    return restored;
}
