#include "tree/fs/restore/likeness.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "base/crc.h"
#include "base/io.h"

#define READ_STEP (128 * KIB)
#define STAT_BLOCK_SIZE 512
#define ATTRIBUTE_NAMES_MAX 65536 /* the kernel's limit on a list of them */

typedef struct {
    restore_job *job;
    int fd;
    uint64_t offset;
    uint8_t *bytes; /* READ_STEP of them */
} disk_file;

/* The disk's own holes are stepped over, where it can tell them. */
static bool has_crc(const disk_file *file, const coffer_entry *entry, bool may_have_holes)
{
    uint32_t crc = 0;
    for (uint64_t offset = 0; offset < entry->size;) {
        const off_t data =
            may_have_holes ? lseek(file->fd, (off_t)offset, SEEK_DATA) : (off_t)offset;
        const uint64_t start = data >= 0        ? min64((uint64_t)data, entry->size)
                               : errno == ENXIO ? entry->size
                                                : offset;
        const size_t size = (size_t)min64(entry->size - start, READ_STEP);
        const ssize_t count = size > 0 ? io_read_at(file->fd, file->bytes, size, start) : 0;
        if ((size > 0 && count <= 0) || events_advance(&file->job->events, 0) != COFFER_OK) {
            return false;
        }
        crc = crc_update(start > offset ? crc_add_zeros(crc, start - offset) : crc, file->bytes,
                         (size_t)count);
        offset = start + (uint64_t)count;
    }
    return crc == entry->crc32;
}

/* Holes are left to the CRC-32, since reading a large one would take long. */
static coffer_status stop_at_difference(void *context, const void *data, uint64_t size)
{
    disk_file *file = context;
    for (uint64_t done = 0; data && done < size;) {
        const ssize_t count = io_read_at(
            file->fd, file->bytes, (size_t)min64(size - done, READ_STEP), file->offset + done);
        if (count <= 0 || memcmp(file->bytes, (const uint8_t *)data + done, (size_t)count) != 0) {
            return COFFER_ERROR_CANCELLED;
        }
        done += (uint64_t)count;
    }
    file->offset += size;
    return events_advance(&file->job->events, 0);
}

/* A file with another time has been written to, so its bytes are compared if the archive can. */
static bool file_differs(restore_job *job, const coffer_entry *entry, node place,
                         const struct stat *found, bool has_mtime)
{
    if ((uint64_t)found->st_size != entry->size || entry->size == 0) {
        return (uint64_t)found->st_size != entry->size;
    }
    disk_file file = {.job = job,
                      .fd = openat(place.fd, place.name,
                                   O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC),
                      .bytes = malloc(READ_STEP)};
    const bool may_have_holes = found->st_blocks < found->st_size / STAT_BLOCK_SIZE;
    const bool differs = file.fd < 0 || !file.bytes || !has_crc(&file, entry, may_have_holes) ||
                         (!has_mtime && coffer_stream(job->archive, entry->id, stop_at_difference,
                                                      &file) == COFFER_ERROR_CANCELLED);
    if (file.fd >= 0) {
        close(file.fd);
    }
    free(file.bytes);
    return differs;
}

static bool target_differs(const restore_job *job, const coffer_entry *entry, node place)
{
    char wanted[COFFER_TARGET_MAX + 1];
    char found[COFFER_TARGET_MAX + 1];
    return readlinkat(place.fd, place.name, found, sizeof found) != (ssize_t)entry->size ||
           coffer_read_link(job->archive, entry->id, wanted) != COFFER_OK ||
           memcmp(found, wanted, (size_t)entry->size) != 0;
}

static bool content_differs(restore_job *job, const coffer_entry *entry, node place,
                            const struct stat *found, bool has_mtime)
{
    switch (entry->type) {
    case COFFER_TYPE_FILE:
        return file_differs(job, entry, place, found, has_mtime);
    case COFFER_TYPE_SYMLINK:
        return target_differs(job, entry, place);
    case COFFER_TYPE_CHARACTER_DEVICE:
    case COFFER_TYPE_BLOCK_DEVICE:
        return found->st_rdev != makedev(entry->device_major, entry->device_minor);
    default:
        return false;
    }
}

static coffer_status stop_at_other_value(void *context, const coffer_attribute *attribute)
{
    const node *file = context;
    uint8_t *value = malloc(attribute->size + 1);
    const bool is_same =
        value &&
        node_get_attribute(*file, attribute->name, value, attribute->size + 1) ==
            (ssize_t)attribute->size &&
        (attribute->size == 0 || memcmp(value, attribute->value, attribute->size) == 0);
    free(value);
    return is_same ? COFFER_OK : COFFER_ERROR_CANCELLED;
}

static coffer_status stop_at_name(void *name, const coffer_attribute *attribute)
{
    return strcmp(name, attribute->name) == 0 ? COFFER_ERROR_CANCELLED : COFFER_OK;
}

/* The system gives some attributes to every file, and a new file would get them too. */
static bool is_extra(const restore_job *job, coffer_id id, char *name)
{
    const bool is_acl = strcmp(name, NODE_ACCESS_ACL) == 0 || strcmp(name, NODE_DEFAULT_ACL) == 0;
    const bool is_restorable = (is_acl && !job->options.no_same_permissions) ||
                               strncmp(name, "user.", strlen("user.")) == 0 ||
                               strncmp(name, "trusted.", strlen("trusted.")) == 0 ||
                               strcmp(name, "security.capability") == 0;
    return is_restorable &&
           coffer_list_attributes(job->archive, id, stop_at_name, name) == COFFER_OK;
}

/* Whether the file has attributes that the entry lacks. With `remover`, they are removed. */
static bool find_extra_attributes(restore_job *job, coffer_id id, node file,
                                  const restore_item *remover)
{
    if (job->options.no_attributes || node_list_attributes(file, NULL, 0) <= 0) {
        return false;
    }
    char *names = malloc(ATTRIBUTE_NAMES_MAX);
    job_check_memory(job, names != NULL);
    const ssize_t size = names ? node_list_attributes(file, names, ATTRIBUTE_NAMES_MAX) : 0;
    bool has_extra = false;
    for (ssize_t at = 0; at < size; at += (ssize_t)strlen(names + at) + 1) {
        if (!is_extra(job, id, names + at)) {
            continue;
        }
        has_extra = true;
        if (remover && node_remove_attribute(file, names + at) != 0) {
            item_note_shortfall(remover, SHORTFALL_ATTRIBUTE, errno);
        }
    }
    free(names);
    return has_extra;
}

void likeness_remove_extra_attributes(const restore_item *item, int directory)
{
    find_extra_attributes(item->job, item->entry->id, (node){directory, NULL}, item);
}

static bool attributes_differ(restore_job *job, const coffer_entry *entry, node place)
{
    return (!job->options.no_attributes && entry->has_attributes &&
            coffer_list_attributes(job->archive, entry->id, stop_at_other_value, &place) !=
                COFFER_OK) ||
           find_extra_attributes(job, entry->id, place, NULL);
}

static bool mode_differs(const restore_job *job, const coffer_entry *entry,
                         const struct stat *found)
{
    const bool keeps_setgid = job->options.no_same_permissions && S_ISDIR(found->st_mode);
    return entry->type != COFFER_TYPE_SYMLINK &&
           (found->st_mode & (keeps_setgid ? 05777 : 07777)) !=
               (entry->mode & ~job->permission_mask);
}

uint32_t likeness_compare(restore_job *job, const coffer_entry *entry, node place,
                          const struct stat *found)
{
    if (node_type_of(found->st_mode) != entry->type) {
        return COFFER_DIFFERS_TYPE;
    }
    const bool has_mtime = found->st_mtim.tv_sec == entry->mtime &&
                           (uint32_t)found->st_mtim.tv_nsec == entry->mtime_nanoseconds;
    const uint32_t uid = local_ids_find(&job->owners, ACCOUNT_USER, entry->uid);
    const uint32_t gid = local_ids_find(&job->owners, ACCOUNT_GROUP, entry->gid);
    /* Only root can give a file away, so for others no rewriting would mend another's owner. */
    const bool sets_owner = !job->options.no_same_owner && (job->uid == 0 || job->uid == uid);
    return (content_differs(job, entry, place, found, has_mtime) ? COFFER_DIFFERS_CONTENT : 0U) |
           (mode_differs(job, entry, found) ? COFFER_DIFFERS_MODE : 0U) |
           (sets_owner && found->st_uid != uid ? COFFER_DIFFERS_OWNER : 0U) |
           (sets_owner && found->st_gid != gid ? COFFER_DIFFERS_GROUP : 0U) |
           (has_mtime ? 0U : COFFER_DIFFERS_MTIME) |
           (attributes_differ(job, entry, place) ? COFFER_DIFFERS_ATTRIBUTES : 0U);
}
