#include "tree/fs/restore/extras.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "base/path.h"
#include "tree/archive_source.h"
#include "tree/fs/scan/listing.h"
#include "tree/members.h"

/* A directory that is being emptied. */
typedef struct {
    listing names;
    size_t next;
    size_t path_length;
    mode_t mode_before; /* if it had to be opened up, and else 0 */
    bool is_doomed;     /* nothing so far keeps it from being deleted */
} level;

typedef struct {
    restore_job *job;
    dir_cursor at;
    ARRAY_OF(level) levels;         /* the first is the one whose entry is being deleted */
    bool keeps_top;                 /* that entry stays */
    bool tells_top;                 /* its deletion is a change of its own */
    char path[COFFER_PATH_MAX + 1]; /* of the current entry, as the archive would have it */
} deletion;

/*
 * A bind mount has its parent's device number. Renaming "." is always refused, and Linux first
 * answers EXDEV if two mounts are involved, which tells them apart on every kernel.
 */
static bool is_other_mount(int parent, int directory)
{
    struct stat outer;
    struct stat inner;
    return fstat(parent, &outer) != 0 || fstat(directory, &inner) != 0 ||
           outer.st_dev != inner.st_dev ||
           (renameat(parent, ".", directory, ".") != 0 && errno == EXDEV);
}

bool extras_is_mount_point(int parent, const char *name)
{
    const int fd = openat(parent, name, O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    const bool is_mount_point = fd < 0 || is_other_mount(parent, fd);
    if (fd >= 0) {
        close(fd);
    }
    return is_mount_point;
}

static const char *disk_path(const deletion *run)
{
    return job_target_path(run->job, run->path);
}

/* Always false. */
static bool warn(const deletion *run, const char *action, int number)
{
    events_warn_errno(&run->job->events, COFFER_SEVERITY_INCOMPLETE, disk_path(run), action,
                      number);
    return false;
}

static bool append_name(deletion *run, size_t length, const char *name)
{
    const size_t start = length + (length > 0);
    run->path[length] = '\0';
    if (start + strlen(name) > COFFER_PATH_MAX) {
        return warn(run, "delete what it holds", ENAMETOOLONG);
    }
    run->path[length] = '/';
    memcpy(run->path + start, name, strlen(name) + 1);
    return true;
}

/* The directory that holds the current entry, or -1 with errno set. */
static int reach_parent(deletion *run, const char **name)
{
    return dir_cursor_reach_parent(&run->at, disk_path(run), name);
}

static bool delete_current(deletion *run, coffer_type type)
{
    restore_job *job = run->job;
    const char *name = NULL;
    const int parent = reach_parent(run, &name);
    const int flags = type == COFFER_TYPE_DIRECTORY ? AT_REMOVEDIR : 0;
    if (parent < 0 || (!job->options.dry_run && unlinkat(parent, name, flags) != 0)) {
        return errno == ENOENT || warn(run, "delete it", errno);
    }
    if (run->levels.count > 0 || run->tells_top) {
        job->removed_count++;
        events_change(
            &job->events, job->options.change,
            &(coffer_change){.path = disk_path(run), .kind = COFFER_CHANGE_REMOVED, .type = type});
    }
    return true;
}

/* Returns 0, or an errno value. */
static int list_directory(int parent, const char *name, listing *names)
{
    const int fd = openat(parent, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (fd < 0) {
        return errno;
    }
    const int error = listing_read(names, fd);
    close(fd);
    return error;
}

/* The directory's fate is settled when it is left. False if it is not even entered. */
static bool enter(deletion *run, node place, const struct stat *found, bool is_excluded)
{
    if (extras_is_mount_point(place.fd, place.name)) {
        events_warn(&run->job->events, COFFER_SEVERITY_INCOMPLETE, disk_path(run),
                    "it is a mount point, so it stays with all that it holds");
        return false;
    }
    level entered = {.path_length = strlen(run->path), .is_doomed = !is_excluded};
    if (!run->job->options.dry_run && !is_excluded && run->job->uid != 0 &&
        (found->st_mode & S_IRWXU) != S_IRWXU &&
        node_set_mode(place, (found->st_mode & 07777) | S_IRWXU) == 0) {
        entered.mode_before = found->st_mode;
    }
    const int error = list_directory(place.fd, place.name, &entered.names);
    if (error != 0) {
        listing_free(&entered.names);
        entered.names = (listing){0};
        entered.is_doomed = warn(run, "see what it holds", error);
    }
    if (!job_check_memory(run->job, ARRAY_PUSH(run->levels, entered))) {
        listing_free(&entered.names);
        return false;
    }
    return true;
}

/* Deletes the current entry or enters it. False if it stays. */
static bool take_current(deletion *run)
{
    const glob_list *excludes = &run->job->excludes;
    node place = {0};
    struct stat found;
    place.fd = reach_parent(run, &place.name);
    if (place.fd < 0 || fstatat(place.fd, place.name, &found, AT_SYMLINK_NOFOLLOW) != 0) {
        return errno == ENOENT || warn(run, "delete it", errno);
    }
    const bool is_excluded =
        glob_list_matches_entry(excludes, run->path, NULL, S_ISDIR(found.st_mode));
    if (S_ISDIR(found.st_mode)) {
        return (!is_excluded || glob_list_may_include_below(excludes, run->path)) &&
               enter(run, place, &found, is_excluded);
    }
    return !is_excluded && !job_spares(run->job, &found) &&
           delete_current(run, node_type_of(found.st_mode));
}

static void keep_holder(deletion *run)
{
    if (run->levels.count > 0) {
        run->levels.items[run->levels.count - 1].is_doomed = false;
    } else {
        run->keeps_top = true;
    }
}

static void leave(deletion *run)
{
    level left = run->levels.items[--run->levels.count];
    listing_free(&left.names);
    run->path[left.path_length] = '\0';
    if (left.is_doomed && !job_is_over(run->job) && delete_current(run, COFFER_TYPE_DIRECTORY)) {
        return;
    }
    keep_holder(run);
    node place = {0};
    place.fd = left.mode_before != 0 ? reach_parent(run, &place.name) : -1;
    if (place.fd >= 0 && node_set_mode(place, left.mode_before & 07777) != 0) {
        warn(run, "give it its mode back", errno);
    }
}

/* Deletes the current entry and all below it, children first. False if it stays. */
static bool delete_tree(deletion *run)
{
    run->keeps_top = !take_current(run);
    while (run->levels.count > 0) {
        level *deepest = &run->levels.items[run->levels.count - 1];
        if (deepest->next == deepest->names.count ||
            events_advance(&run->job->events, 0) != COFFER_OK) {
            leave(run);
        } else if (!append_name(run, deepest->path_length, deepest->names.names[deepest->next++]) ||
                   !take_current(run)) {
            keep_holder(run);
        }
    }
    return !run->keeps_top;
}

static int compare_names(const void *name, const void *listed)
{
    return strcmp(name, *(const char *const *)listed);
}

/*
 * Where the target ignores letter case, a file that it lists as README may be the archive's readme.
 * That shows in a stored name that leads somewhere, though it is not listed.
 */
static bool lists_stored_names(deletion *run, const coffer_entry *directory, const listing *names)
{
    restore_job *job = run->job;
    const int fd = dir_cursor_reach(&run->at, disk_path(run), strlen(disk_path(run)));
    for (uint64_t i = 0; i < directory->child_count; i++) {
        coffer_entry child;
        struct stat found;
        const coffer_status status = coffer_child(job->archive, directory->id, i, &child);
        if (status != COFFER_OK) {
            members_warn_of_damage(&job->events, run->path, status);
            return false;
        }
        if (!bsearch(child.name, names->names, names->count, sizeof *names->names, compare_names) &&
            fstatat(fd, child.name, &found, AT_SYMLINK_NOFOLLOW) == 0) {
            events_warn(&job->events, COFFER_SEVERITY_INCOMPLETE, disk_path(run),
                        "it lists '%s' under another spelling, so nothing in it is deleted",
                        child.name);
            return false;
        }
    }
    return true;
}

static void delete_unstored(deletion *run, const coffer_visit *directory, const listing *names)
{
    restore_job *job = run->job;
    bool is_checked = false;
    for (size_t i = 0; i < names->count && events_advance(&job->events, 0) == COFFER_OK; i++) {
        coffer_entry stored;
        const coffer_status status =
            coffer_lookup(job->archive, directory->entry->id, names->names[i], &stored);
        if (status == COFFER_OK) {
            continue;
        }
        if (status != COFFER_ERROR_NOT_FOUND) {
            members_warn_of_damage(&job->events, directory->path, status);
            return;
        }
        if (!is_checked && !lists_stored_names(run, directory->entry, names)) {
            return;
        }
        is_checked = true;
        if (append_name(run, directory->path_length, names->names[i])) {
            delete_tree(run);
        }
    }
}

static coffer_status visit_directory(void *context, coffer_visit *visit)
{
    deletion *run = context;
    const survey_verdict verdict = job_verdict(run->job, visit->entry->id);
    const char *path = job_target_path(run->job, visit->path);
    visit->skip_children = verdict == VERDICT_LEAVE || verdict == VERDICT_WRITE;
    if (visit->entry->type != COFFER_TYPE_DIRECTORY || !path ||
        (verdict != VERDICT_RIGHT && verdict != VERDICT_METADATA) ||
        archive_source_is_mere_parent(visit->entry)) {
        return events_status(&run->job->events);
    }
    memcpy(run->path, visit->path, visit->path_length + 1);
    listing names = {0};
    const int fd = dir_cursor_reach(&run->at, path, strlen(path));
    const int error = fd >= 0 ? list_directory(fd, ".", &names) : errno;
    if (error == 0) {
        delete_unstored(run, visit, &names);
    } else {
        warn(run, "see what else it holds", error);
    }
    listing_free(&names);
    return events_status(&run->job->events);
}

/* NULL after stopping the job. */
static deletion *deletion_create(restore_job *job)
{
    deletion *run = calloc(1, sizeof *run);
    job_check_memory(job, run != NULL);
    if (run) {
        run->job = job;
        dir_cursor_init(&run->at, job->target);
    }
    return run;
}

static void deletion_destroy(deletion *run)
{
    dir_cursor_close(&run->at);
    free(run->levels.items);
    free(run);
}

/* An extra file may be the only good copy of one that could not be restored. */
void extras_delete(restore_job *job)
{
    if (job->events.worst >= COFFER_SEVERITY_DAMAGED) {
        events_warn(&job->events, COFFER_SEVERITY_NOTICE, NULL,
                    "since not all could be restored, no extra entry is deleted");
        return;
    }
    deletion *run = job_is_over(job) ? NULL : deletion_create(job);
    if (run) {
        const coffer_events silent = {.warning = events_ignore_warning};
        run->tells_top = true;
        events_stop(&job->events, coffer_walk_selection(job->archive, &job->options.selection,
                                                        &silent, visit_directory, run));
        deletion_destroy(run);
    }
}

static coffer_status discard(void *events, const void *data, uint64_t size)
{
    (void)data, (void)size;
    return events_advance(events, 0);
}

bool extras_clear_place(restore_job *job, const coffer_visit *leaf)
{
    const coffer_status readable =
        leaf->entry->type == COFFER_TYPE_FILE && !job->options.dry_run
            ? coffer_stream(job->archive, leaf->entry->id, discard, &job->events)
            : COFFER_OK;
    members_warn_of_damage(&job->events, leaf->path, readable);
    const bool may_delete = job->events.worst < COFFER_SEVERITY_DAMAGED && !job_is_over(job);
    deletion *run = may_delete ? deletion_create(job) : NULL;
    bool is_clear = false;
    if (run) {
        memcpy(run->path, leaf->path, leaf->path_length + 1);
        is_clear = delete_tree(run);
        deletion_destroy(run);
    }
    if (!is_clear) {
        events_warn(&job->events, COFFER_SEVERITY_INCOMPLETE, job_target_path(job, leaf->path),
                    "it is left out, because the directory in its place has to stay");
    }
    return is_clear;
}
