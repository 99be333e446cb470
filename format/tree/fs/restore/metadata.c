#include "tree/fs/restore/metadata.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <unistd.h>

#include "base/io.h"

#define UNCHANGED UINT32_MAX /* to chown() */
#define UNKNOWN_MASK 07777
#define NFS4_PREFIX "system.nfs4"

static mode_t umask_from_proc(void)
{
    static const char label[] = "\nUmask:";
    char text[256] = "";
    const int fd = open("/proc/thread-self/status", O_RDONLY | O_CLOEXEC);
    if (fd < 0) {
        return UNKNOWN_MASK;
    }
    const char *line = io_read(fd, text, sizeof text - 1) > 0 ? strstr(text, label) : NULL;
    close(fd);
    char *end = NULL;
    const unsigned long mask = line ? strtoul(line + strlen(label), &end, 8) : 0;
    return end && *end == '\n' ? (mode_t)mask : UNKNOWN_MASK;
}

/* umask() reads only by setting, so this thread first takes a umask that no other shares. */
static void *umask_from_thread(void *mask)
{
    if (unshare(CLONE_FS) == 0) {
        *(mode_t *)mask = umask(0);
    }
    return NULL;
}

void metadata_find_masks(restore_job *job)
{
    mode_t mask = umask_from_proc();
    pthread_t thread;
    if (mask == UNKNOWN_MASK && pthread_create(&thread, NULL, umask_from_thread, &mask) == 0) {
        pthread_join(thread, NULL);
    }
    job->creation_mask = mask;
    if (job->options.no_same_permissions) {
        job->permission_mask =
            S_ISUID | S_ISGID | S_ISVTX | (mask != UNKNOWN_MASK ? mask : S_IRWXG | S_IRWXO);
    }
}

static bool needs_owner(const restore_job *job, const restore_entry *entry)
{
    return !job->options.no_same_owner &&
           (entry->inherits || entry->uid != job->uid || entry->gid != job->gid);
}

static bool needs_attributes(const restore_job *job, const restore_entry *entry)
{
    return !job->options.no_attributes && entry->has_attributes;
}

mode_t metadata_first_mode(const restore_job *job, const restore_entry *entry)
{
    const mode_t mode = entry->mode & ~job->permission_mask;
    const bool is_plain =
        !entry->inherits && !needs_owner(job, entry) && !needs_attributes(job, entry);
    switch (entry->type) {
    case COFFER_TYPE_DIRECTORY: /* Only we may write in it until it is filled. */
        return S_ISVTX | S_IRWXU | (is_plain ? mode & 0755 : 0);
    case COFFER_TYPE_FILE:
        return is_plain ? mode & 0777 : 0600;
    default: /* There is no content to guard, and a safe chmod by name needs /proc. */
        return mode & 0777;
    }
}

/* A directory that only its owner can write in has no other use for the sticky bit. */
bool metadata_marks_unfinished(const restore_job *job, const struct stat *directory)
{
    return (directory->st_mode & (S_ISVTX | S_IWGRP | S_IWOTH)) == S_ISVTX &&
           directory->st_uid == job->uid;
}

/* Returns those of the setuid and setgid bits that would stand for someone else. */
static mode_t apply_owner(const restore_item *item, node file)
{
    const restore_entry *entry = item->entry;
    bool has_uid = entry->uid == item->job->uid;
    bool has_gid = !entry->inherits && entry->gid == item->job->gid;
    if (needs_owner(item->job, entry)) {
        if (node_set_owner(file, entry->uid, entry->gid) == 0) {
            has_uid = entry->uid != UNCHANGED;
            has_gid = entry->gid != UNCHANGED;
        } else {
            item_note_shortfall(item, SHORTFALL_OWNER, errno);
            has_gid = has_gid ||
                      (entry->gid != UNCHANGED && node_set_owner(file, UNCHANGED, entry->gid) == 0);
        }
    }
    return entry->type == COFFER_TYPE_DIRECTORY
               ? 0
               : (has_uid ? 0U : S_ISUID) | (has_gid ? 0U : S_ISGID);
}

typedef struct {
    node file;
    bool wants_acls; /* this pass sets only them, or only the rest */
    int error;
    int nfs4_error; /* NFSv4 shows an ACL on every file, which no other file system takes */
} attribute_pass;

static bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

static coffer_status set_attribute(void *context, const coffer_attribute *attribute)
{
    attribute_pass *pass = context;
    if (starts_with(attribute->name, "system.") == pass->wants_acls &&
        node_set_attribute(pass->file, attribute) != 0) {
        const bool is_foreign =
            starts_with(attribute->name, NFS4_PREFIX) && (errno == ENOTSUP || errno == ENOSYS);
        *(is_foreign ? &pass->nfs4_error : &pass->error) = errno;
    }
    return COFFER_OK;
}

/* ACLs go last: they change the mode, and other attributes need the right to write. */
static void apply_attributes(const restore_item *item, node file)
{
    coffer_archive *archive = item->job->archive;
    attribute_pass pass = {.file = file};
    coffer_status result = coffer_list_attributes(archive, item->entry->id, set_attribute, &pass);
    if (result == COFFER_OK) {
        pass.wants_acls = true;
        result = coffer_list_attributes(archive, item->entry->id, set_attribute, &pass);
    }
    item_check(item, result);
    if (pass.error != 0) {
        item_note_shortfall(item, SHORTFALL_ATTRIBUTE, pass.error);
    }
    if (pass.nfs4_error != 0) {
        item_note_shortfall(item, SHORTFALL_NFS4_ACL, pass.nfs4_error);
    }
}

static void remove_acl(const restore_item *item, node file, const char *name)
{
    if (node_get_attribute(file, name, NULL, 0) > 0 && node_remove_attribute(file, name) != 0) {
        item_note_shortfall(item, SHORTFALL_ATTRIBUTE, errno);
    }
}

/*
 * A file system without modes, such as FAT, ignores the one that a file is created with, and may
 * refuse to change it. That gets no warning if only the umask or our sticky bit called for the
 * change.
 */
static void apply_mode(const restore_item *item, node file, mode_t mode, mode_t first_mode)
{
    const bool is_directory = item->entry->type == COFFER_TYPE_DIRECTORY;
    struct stat found;
    if (is_directory && item->job->options.no_same_permissions && fstat(file.fd, &found) == 0) {
        mode |= found.st_mode & S_ISGID;
    }
    if (node_set_mode(file, mode) == 0) {
        return;
    }
    const int error = errno;
    const bool has_no_modes = !file.name && fstat(file.fd, &found) == 0 &&
                              (found.st_mode & 07777) != (first_mode & ~item->job->creation_mask);
    if (!has_no_modes || item->entry->inherits || mode != (first_mode & 0777)) {
        item_note_shortfall(item, SHORTFALL_MODE, error);
    }
}

/* The order matters: a new owner clears setuid bits and capabilities. */
void metadata_apply(const restore_item *item, node file, mode_t first_mode)
{
    const restore_job *job = item->job;
    const restore_entry *entry = item->entry;
    const bool is_symlink = entry->type == COFFER_TYPE_SYMLINK;
    const mode_t mode = entry->mode & ~job->permission_mask & ~apply_owner(item, file);
    if (entry->inherits && !is_symlink && !job->options.no_attributes &&
        !job->options.no_same_permissions) {
        remove_acl(item, file, NODE_ACCESS_ACL);
        remove_acl(item, file, NODE_DEFAULT_ACL);
    }
    if (needs_attributes(job, entry)) {
        apply_attributes(item, file);
    }
    const bool has_mode = !entry->inherits && !needs_attributes(job, entry) && mode == first_mode &&
                          (mode & job->creation_mask) == 0;
    if (!has_mode && !is_symlink) {
        apply_mode(item, file, mode, first_mode);
    }
    if (node_set_mtime(file, (struct timespec){.tv_sec = entry->mtime,
                                               .tv_nsec = (long)entry->mtime_nanoseconds}) != 0) {
        item_note_shortfall(item, SHORTFALL_TIME, errno);
    }
}

/* A directory of another group counts too: mounted with grpid, it hands that group down. */
bool metadata_is_handed_down(const restore_job *job, int directory)
{
    struct stat status;
    return fstat(directory, &status) != 0 || (status.st_mode & S_ISGID) != 0 ||
           status.st_gid != job->gid ||
           node_get_attribute((node){directory, "."}, NODE_DEFAULT_ACL, NULL, 0) >= 0 ||
           (errno != ENODATA && errno != ENOTSUP);
}
