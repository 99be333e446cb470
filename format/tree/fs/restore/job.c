#include "tree/fs/restore/job.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/resource.h>

static const struct {
    coffer_severity severity;
    const char *action;
    const char *advice;
} shortfall_texts[] = {
    [SHORTFALL_OWNER] = {COFFER_SEVERITY_NOTICE, "set the owner", "; --no-same-owner does not try"},
    [SHORTFALL_MODE] = {COFFER_SEVERITY_INCOMPLETE, "set the mode", ""},
    [SHORTFALL_TIME] = {COFFER_SEVERITY_INCOMPLETE, "set the time", ""},
    [SHORTFALL_ATTRIBUTE] = {COFFER_SEVERITY_INCOMPLETE, "set an attribute",
                             "; --no-xattrs does not try"},
    [SHORTFALL_NFS4_ACL] = {COFFER_SEVERITY_NOTICE, "set the NFSv4 ACL",
                            "; the mode stands for it"},
    [SHORTFALL_SPECIAL] = {COFFER_SEVERITY_INCOMPLETE, "make the device or special file", ""},
    [SHORTFALL_HARD_LINK] = {COFFER_SEVERITY_NOTICE, "make the hard link", "; copied instead"},
    [SHORTFALL_HARD_LINK_ERROR] = {COFFER_SEVERITY_INCOMPLETE, "make the hard link",
                                   "; copied instead"}};

bool job_check_memory(restore_job *job, bool succeeded)
{
    if (!succeeded) {
        events_stop(&job->events, FAIL_MEMORY());
    }
    return succeeded;
}

restore_entry job_describe(const restore_job *job, const coffer_entry *entry, uint32_t directory)
{
    return (restore_entry){.mtime = entry->mtime,
                           .mtime_nanoseconds = entry->mtime_nanoseconds,
                           .id = (uint32_t)entry->id,
                           .directory = directory,
                           .uid = local_ids_find(&job->owners, ACCOUNT_USER, entry->uid),
                           .gid = local_ids_find(&job->owners, ACCOUNT_GROUP, entry->gid),
                           .mode = (uint16_t)entry->mode,
                           .type = (uint8_t)entry->type,
                           .has_attributes = entry->has_attributes,
                           .inherits = directory == NO_DIRECTORY ||
                                       job->directories.items[directory].hands_down};
}

bool job_keep_name(restore_job *job, buffer *names, const char *name, uint32_t *offset)
{
    *offset = (uint32_t)names->size;
    buffer_put(names, name, strlen(name) + 1);
    return job_check_memory(job, !names->failed && names->size < UINT32_MAX);
}

const char *job_target_path(const restore_job *job, const char *path)
{
    for (uint32_t i = 0; i < job->options.strip_components; i++) {
        if (path[0] == '\0') {
            return NULL;
        }
        path = strchrnul(path, '/');
        path += path[0] == '/';
    }
    return path;
}

void locator_init(locator *at, const restore_job *job)
{
    dir_cursor_init(&at->cursor, job->target);
    at->directory = NO_DIRECTORY;
}

void locator_rest(locator *at)
{
    dir_cursor_close(&at->cursor);
    at->directory = NO_DIRECTORY;
}

/* Puts a name before the path that begins at `start`. NULL if there is no room. */
static char *prepend(locator *at, char *start, const char *name)
{
    const size_t length = strlen(name);
    const size_t slash = length > 0 && start[0] != '\0';
    if (length + slash > (size_t)(start - at->path)) {
        return NULL;
    }
    start -= length + slash;
    memset(mempcpy(start, name, length), '/', slash);
    return start;
}

/* With `resolves`, a followed symlink gives way to the path that it leads to. NULL if too long. */
static char *build_path(locator *at, const restore_job *job, uint32_t directory, const char *name,
                        bool resolves)
{
    const char *names = (const char *)job->directory_names.data;
    at->path[COFFER_PATH_MAX] = '\0';
    char *start = prepend(at, at->path + COFFER_PATH_MAX, name);
    while (start && directory != TARGET_DIRECTORY && directory != NO_DIRECTORY) {
        const restore_directory *above = &job->directories.items[directory];
        if (resolves && above->alias != 0) {
            return prepend(at, start, names + above->alias);
        }
        start = prepend(at, start, names + above->entry.name);
        directory = above->entry.directory;
    }
    return start;
}

int locator_reach(locator *at, const restore_job *job, uint32_t directory)
{
    if (directory == NO_DIRECTORY || directory == TARGET_DIRECTORY) {
        return job->target;
    }
    if (directory != at->directory) {
        const char *path = build_path(at, job, directory, "", true);
        errno = ENAMETOOLONG;
        at->fd = path ? dir_cursor_reach(&at->cursor, path, strlen(path)) : -1;
        at->directory = at->fd >= 0 ? directory : NO_DIRECTORY;
    }
    return at->fd;
}

const char *item_path(const restore_item *item)
{
    const char *path = build_path(item->at, item->job, item->entry->directory, item->name, false);
    return path ? path : item->name;
}

void item_count(const restore_item *item)
{
    restore_job *job = item->job;
    atomic_fetch_add_explicit(&job->entry_count, 1, memory_order_relaxed);
    if (job->options.events.entry) {
        events_entry(&job->events, item_path(item));
    }
}

void item_refuse(const restore_item *item, const char *text)
{
    events_warn(&item->job->events, COFFER_SEVERITY_INCOMPLETE, item_path(item), "%s", text);
}

/* Warns with this thread's latest cause. Even after a failure, the other entries are tried. */
static void warn_of_cause(const restore_item *item, coffer_severity severity, const char *prefix)
{
    events_warn_and_go_on(&item->job->events, severity, item_path(item), "%s%s", prefix,
                          coffer_last_error());
}

void item_fail(const restore_item *item, const char *action, int number)
{
    error_set_system_cause(action, number);
    warn_of_cause(item, COFFER_SEVERITY_FAILED, "cannot ");
}

/*
 * The target cannot hold this one entry: for its type, its size, its name, or what has that name
 * now. Some file systems answer ENOENT to a name with a character that they forbid.
 */
static bool is_beyond_target(int number)
{
    struct rlimit size_limit;
    if (number == EFBIG) {
        return getrlimit(RLIMIT_FSIZE, &size_limit) == 0 && size_limit.rlim_cur == RLIM_INFINITY;
    }
    static const int numbers[] = {ENAMETOOLONG, EILSEQ, EINVAL,  EPERM, ENOTSUP, ENOSYS, ENOTEMPTY,
                                  EISDIR,       EMLINK, ENOTDIR, EBUSY, ENOENT,  ELOOP};
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        if (number == numbers[i]) {
            return true;
        }
    }
    return false;
}

/*
 * File systems differ in how they say it: rclone answers EIO, and VirtualBox's shared folders
 * EPROTO or EROFS. If the target itself has failed, the next file or directory still ends the
 * unpack.
 */
bool job_target_lacks_type(int number)
{
    return number == EPERM || number == ENOTSUP || number == ENOSYS || number == EIO ||
           number == EPROTO || number == EROFS;
}

bool item_check_errno(const restore_item *item, const char *action, int number)
{
    if (number == 0) {
        return true;
    }
    if (number == EEXIST) {
        item_refuse(item, "it is left out, because another entry has taken its name; "
                          "the target may ignore letter case");
    } else if (is_beyond_target(number)) {
        events_warn_errno(&item->job->events, COFFER_SEVERITY_INCOMPLETE, item_path(item), action,
                          number);
    } else if (number == EACCES || number == EFBIG) {
        item_fail(item, action, number);
    } else {
        events_warn_errno(&item->job->events, COFFER_SEVERITY_FAILED, item_path(item), action,
                          number);
    }
    return false;
}

bool item_check(const restore_item *item, coffer_status result)
{
    if (result == COFFER_ERROR_DAMAGED || result == COFFER_ERROR_TOO_NEW) {
        warn_of_cause(item, COFFER_SEVERITY_DAMAGED, "");
    } else if (result == COFFER_ERROR_IO) {
        warn_of_cause(item, COFFER_SEVERITY_FAILED, "");
    } else if (result != COFFER_OK) {
        events_stop(&item->job->events, result);
    }
    return result == COFFER_OK;
}

void item_note_shortfall(const restore_item *item, shortfall kind, int number)
{
    restore_job *job = item->job;
    pthread_mutex_lock(&job->lock);
    if (job->shortfalls[kind].count++ == 0) {
        job->shortfalls[kind].number = number;
        /* Without memory, the warning goes without the path. */
        job->shortfalls[kind].path = strdup(item_path(item));
    }
    pthread_mutex_unlock(&job->lock);
}

void job_report_shortfalls(restore_job *job)
{
    for (size_t kind = 0; kind < SHORTFALL_KINDS; kind++) {
        const uint64_t count = job->shortfalls[kind].count;
        if (count == 0) {
            continue;
        }
        char action[128];
        const int length = snprintf(action, sizeof action, "%s", shortfall_texts[kind].action);
        if (count > 1) {
            snprintf(action + length, sizeof action - (size_t)length,
                     ", nor for %" PRIu64 " other %s", count - 1, count > 2 ? "entries" : "entry");
        }
        error_set_system_cause(action, job->shortfalls[kind].number);
        events_warn(&job->events, shortfall_texts[kind].severity, job->shortfalls[kind].path,
                    "cannot %s%s", coffer_last_error(), shortfall_texts[kind].advice);
        free(job->shortfalls[kind].path);
    }
}
