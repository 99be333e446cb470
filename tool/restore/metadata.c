#include "restore/metadata.h"

#include <errno.h>
#include <string.h>

#define UNCHANGED UINT32_MAX /* to chown() */

typedef struct {
    node file;
    bool wants_acls; /* this pass sets only them, or only the rest */
    int error;
} attribute_pass;

static bool needs_owner(const restore_job *job, const restore_item *item)
{
    return job->same_owner &&
           (item->inherits || item->entry->uid != job->uid || item->entry->gid != job->gid);
}

static bool needs_attributes(const restore_job *job, const restore_item *item)
{
    return job->attributes && item->entry->has_attributes;
}

mode_t metadata_first_mode(const restore_job *job, const restore_item *item)
{
    const coffer_entry *entry = item->entry;
    const bool is_plain =
        !item->inherits && !needs_owner(job, item) && !needs_attributes(job, item);
    switch (entry->type) {
    case COFFER_TYPE_DIRECTORY: /* ours to write in, and nobody else's, until it is filled */
        return is_plain ? (entry->mode & 0755) | 0700 : 0700;
    case COFFER_TYPE_FILE:
        return is_plain ? entry->mode & 0777 : 0600;
    default: /* no content to guard, and a safe chmod by name needs /proc */
        return entry->mode & 0777;
    }
}

/* Returns those of the setuid and setgid bits that would stand for someone else. */
static mode_t apply_owner(restore_job *job, const restore_item *item, node file)
{
    const coffer_entry *entry = item->entry;
    bool has_uid = entry->uid == job->uid;
    bool has_gid = !item->inherits && entry->gid == job->gid;
    if (needs_owner(job, item)) {
        if (node_set_owner(file, entry->uid, entry->gid) == 0) {
            has_uid = entry->uid != UNCHANGED;
            has_gid = entry->gid != UNCHANGED;
        } else {
            job_note_shortfall(job, SHORTFALL_OWNER, item->path, errno);
            has_gid = has_gid ||
                      (entry->gid != UNCHANGED && node_set_owner(file, UNCHANGED, entry->gid) == 0);
        }
    }
    return entry->type == COFFER_TYPE_DIRECTORY
               ? 0
               : (has_uid ? 0U : S_ISUID) | (has_gid ? 0U : S_ISGID);
}

static coffer_status set_attribute(void *context, const coffer_attribute *attribute)
{
    attribute_pass *pass = context;
    const bool is_acl = strncmp(attribute->name, "system.", strlen("system.")) == 0;
    if (is_acl == pass->wants_acls && node_set_attribute(pass->file, attribute) != 0) {
        pass->error = errno;
    }
    return COFFER_OK;
}

/* ACLs go last: they change the mode, and other attributes need the right to write. */
static void apply_attributes(restore_job *job, const restore_item *item, node file)
{
    attribute_pass pass = {.file = file};
    coffer_status result =
        coffer_list_attributes(job->archive, item->entry->id, set_attribute, &pass);
    if (result == COFFER_OK) {
        pass.wants_acls = true;
        result = coffer_list_attributes(job->archive, item->entry->id, set_attribute, &pass);
    }
    job_check(job, item->path, result);
    if (pass.error != 0) {
        job_note_shortfall(job, SHORTFALL_ATTRIBUTE, item->path, pass.error);
    }
}

static void remove_acl(restore_job *job, const restore_item *item, node file, const char *name)
{
    if (node_get_attribute(file, name, NULL, 0) > 0 && node_remove_attribute(file, name) != 0) {
        job_note_shortfall(job, SHORTFALL_ATTRIBUTE, item->path, errno);
    }
}

/* The order matters: a new owner clears setuid bits and capabilities. */
void metadata_apply(restore_job *job, const restore_item *item, node file)
{
    const coffer_entry *entry = item->entry;
    const mode_t mode = entry->mode & ~apply_owner(job, item, file);
    if (item->inherits && job->attributes && entry->type != COFFER_TYPE_SYMLINK) {
        remove_acl(job, item, file, NODE_ACCESS_ACL);
        remove_acl(job, item, file, NODE_DEFAULT_ACL);
    }
    if (needs_attributes(job, item)) {
        apply_attributes(job, item, file);
    }
    const bool has_mode =
        !item->inherits && !needs_attributes(job, item) && mode == metadata_first_mode(job, item);
    if (!has_mode && entry->type != COFFER_TYPE_SYMLINK && node_set_mode(file, mode) != 0) {
        job_note_shortfall(job, SHORTFALL_MODE, item->path, errno);
    }
    if (node_set_mtime(file, (struct timespec){entry->mtime, entry->mtime_nanoseconds}) != 0) {
        job_note_shortfall(job, SHORTFALL_TIME, item->path, errno);
    }
}

/* A directory of another group counts too: mounted with grpid, it hands that group down. */
bool metadata_is_inherited_from(const restore_job *job, int directory)
{
    struct stat status;
    return fstat(directory, &status) != 0 || (status.st_mode & S_ISGID) != 0 ||
           status.st_gid != job->gid ||
           node_get_attribute((node){directory, "."}, NODE_DEFAULT_ACL, NULL, 0) >= 0 ||
           (errno != ENODATA && errno != ENOTSUP);
}
