#include "tree/fs/restore/survey.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/path.h"
#include "tree/archive_source.h"
#include "tree/diff/entries.h"
#include "tree/fs/restore/directories.h"
#include "tree/fs/restore/extras.h"
#include "tree/fs/restore/likeness.h"
#include "tree/fs/restore/scope.h"
#include "tree/fs/scan/listing.h"
#include "tree/members.h"

typedef struct {
    restore_job *job;
    dir_cursor at;
    pair_map stored_inodes; /* from a right file with several names on the disk to its inode */
    pair_map disk_inodes;   /* the reverse, to the inode number on the disk */
    bool is_whole[COFFER_DEPTH_MAX + 1]; /* by depth: the ancestor was stored with all it held */
} survey;

/* One entry under survey. */
typedef struct {
    const coffer_visit *visit;
    coffer_change change;
    node place;
    struct stat found;
} sighting;

static survey_verdict leave(const survey *run, const sighting *seen, const char *why)
{
    events_warn(&run->job->events, COFFER_SEVERITY_INCOMPLETE, seen->change.path, "%s", why);
    return VERDICT_LEAVE;
}

/* Unlike a mirror, an unpack follows a symlink in a mere parent's place, inside the target. */
static int reach(survey *run, const char *path, size_t length)
{
    const int fd = dir_cursor_reach(&run->at, path, length);
    if (fd >= 0 || job_mirrors(run->job) || (errno != ENOTDIR && errno != ELOOP)) {
        return fd;
    }
    char link[PATH_MAX];
    char resolved[PATH_MAX];
    for (size_t end = 1; end <= length && end < sizeof link; end++) {
        if ((end < length && path[end] != '/') || dir_cursor_reach(&run->at, path, end) >= 0) {
            continue;
        }
        if (errno != ENOTDIR && errno != ELOOP) {
            break;
        }
        *(char *)mempcpy(link, path, end) = '\0';
        if (!directories_resolve_inside(run->job, link, resolved)) {
            errno = ENOTDIR;
            return -1;
        }
        run->at.follow_length = end;
    }
    const int followed = dir_cursor_reach(&run->at, path, length);
    run->at.follow_length = 0;
    return followed;
}

/* Returns 0, or an errno value. A mere parent has to be a directory already, or be missing. */
static int look(survey *run, sighting *seen)
{
    const coffer_entry *entry = seen->visit->entry;
    const char *path = seen->change.path;
    const char *name = entry->implied ? "" : path_last(path);
    const size_t length = entry->implied ? strlen(path)
                          : name > path  ? (size_t)(name - path) - 1
                                         : 0;
    if (run->job->target < 0 ||
        (path[0] != '\0' && job_verdict(run->job, entry->parent) == VERDICT_WRITE)) {
        return ENOENT;
    }
    seen->place = (node){reach(run, path, length), name[0] != '\0' ? name : "."};
    return seen->place.fd >= 0 &&
                   fstatat(seen->place.fd, seen->place.name, &seen->found, AT_SYMLINK_NOFOLLOW) == 0
               ? 0
               : errno;
}

/* The first name of a file that is right decides which file on the disk the others have to be. */
static bool links_differ(survey *run, const sighting *seen, bool is_right)
{
    const coffer_entry *entry = seen->visit->entry;
    const pair_key on_disk = {seen->found.st_dev, seen->found.st_ino};
    const pair_key stored = {0, entry->inode};
    uint64_t partner = 0;
    if (pair_map_get(&run->stored_inodes, on_disk, &partner)) {
        return partner != entry->inode;
    }
    if (pair_map_get(&run->disk_inodes, stored, &partner)) {
        return true;
    }
    if (is_right && (seen->found.st_nlink > 1 || entry->link_count > 1)) {
        events_stop(&run->job->events, pair_map_put(&run->stored_inodes, on_disk, entry->inode));
        events_stop(&run->job->events, pair_map_put(&run->disk_inodes, stored, seen->found.st_ino));
    }
    return false;
}

/* Only a plain file with one name gets its metadata in place. Anything else is made anew. */
static survey_verdict judge_leaf(survey *run, sighting *seen)
{
    const coffer_entry *entry = seen->visit->entry;
    uint32_t *differences = &seen->change.differences;
    *differences |= links_differ(run, seen, *differences == 0) ? COFFER_DIFFERS_LINKS : 0U;
    const uint32_t settable =
        COFFER_DIFFERS_MODE | COFFER_DIFFERS_OWNER | COFFER_DIFFERS_GROUP | COFFER_DIFFERS_MTIME;
    const bool is_plain = entry->type == COFFER_TYPE_FILE && !entry->has_attributes &&
                          entry->link_count == 1 && seen->found.st_nlink == 1 &&
                          (run->job->uid == 0 || run->job->uid == seen->found.st_uid);
    return *differences == 0                             ? VERDICT_RIGHT
           : is_plain && (*differences & ~settable) == 0 ? VERDICT_METADATA
                                                         : VERDICT_WRITE;
}

/* A stored path or a member may be a mount point itself, but what lies below it may not. */
static bool crosses_mount(const survey *run, const sighting *seen)
{
    const coffer_visit *visit = seen->visit;
    return S_ISDIR(seen->found.st_mode) && seen->change.path[0] != '\0' &&
           job_verdict(run->job, visit->entry->parent) != VERDICT_NONE &&
           run->is_whole[visit->depth - 1] &&
           extras_is_mount_point(seen->place.fd, seen->place.name);
}

static survey_verdict judge_for_mirror(survey *run, sighting *seen)
{
    const coffer_entry *entry = seen->visit->entry;
    const bool is_directory = S_ISDIR(seen->found.st_mode);
    if (job_spares(run->job, &seen->found)) {
        return leave(run, seen, "it is the archive itself, and is left alone");
    }
    if (crosses_mount(run, seen)) {
        const bool is_all = entry->type == COFFER_TYPE_DIRECTORY && entry->child_count == 0;
        return is_all ? VERDICT_LEAVE
                      : leave(run, seen,
                              "it is a mount point, and is left alone; to mirror it too, "
                              "name it as the only MEMBER");
    }
    seen->change.differences = likeness_compare(run->job, entry, seen->place, &seen->found);
    if (seen->change.differences != COFFER_DIFFERS_TYPE) {
        return !is_directory                   ? judge_leaf(run, seen)
               : seen->change.differences != 0 ? VERDICT_METADATA
                                               : VERDICT_RIGHT;
    }
    if (glob_list_matches_entry(&run->job->excludes, seen->visit->path, NULL, is_directory)) {
        return leave(run, seen, "it is left out, because what is in its place is excluded");
    }
    return is_directory ? VERDICT_CLEAR : VERDICT_WRITE;
}

static bool is_empty_directory(node place)
{
    listing names = {0};
    const int fd = openat(place.fd, place.name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    const bool is_empty = fd >= 0 && listing_read(&names, fd) == 0 && names.count == 0;
    if (fd >= 0) {
        close(fd);
    }
    listing_free(&names);
    return is_empty;
}

/* For a dry run of an unpack that is no mirror. */
static survey_verdict judge_by_policy(survey *run, sighting *seen)
{
    restore_job *job = run->job;
    const coffer_entry *entry = seen->visit->entry;
    const bool wants_directory = entry->type == COFFER_TYPE_DIRECTORY;
    const bool is_directory = S_ISDIR(seen->found.st_mode);
    if (wants_directory && is_directory) {
        if (job->options.existing != COFFER_EXISTING_KEPT && seen->change.path[0] != '\0') {
            seen->change.differences = likeness_compare(job, entry, seen->place, &seen->found);
        }
        return seen->change.differences != 0 ? VERDICT_METADATA : VERDICT_RIGHT;
    }
    if (job_replaces(job) && is_directory && !is_empty_directory(seen->place)) {
        return leave(run, seen,
                     "a directory that is not empty is in its place; --mirror deletes it");
    }
    if (job_replaces(job)) {
        const bool has_type = node_type_of(seen->found.st_mode) == entry->type;
        seen->change.differences = has_type ? COFFER_DIFFERS_CONTENT : COFFER_DIFFERS_TYPE;
        return VERDICT_WRITE;
    }
    if (job->options.existing == COFFER_EXISTING_SKIPPED && !wants_directory) {
        job->skipped_count++;
        return VERDICT_LEAVE;
    }
    job->kept_count += !wants_directory;
    return leave(run, seen, "it exists already, and is kept; --force replaces it");
}

static survey_verdict judge(survey *run, sighting *seen)
{
    const int error = look(run, seen);
    if (error == ENOENT || error == ENAMETOOLONG) {
        seen->change.kind = COFFER_CHANGE_ADDED;
        return VERDICT_WRITE;
    }
    if (error == ENOTDIR || error == ELOOP) {
        return leave(run, seen,
                     "it is left out, because a symlink or a file is in the place of a "
                     "mere parent; move that away");
    }
    if (error != 0) {
        events_warn_errno(&run->job->events, COFFER_SEVERITY_INCOMPLETE, seen->change.path,
                          "look at it, so it is left alone", error);
        return VERDICT_LEAVE;
    }
    if (archive_source_is_mere_parent(seen->visit->entry)) {
        return VERDICT_RIGHT;
    }
    const survey_verdict verdict =
        (job_mirrors(run->job) ? judge_for_mirror : judge_by_policy)(run, seen);
    seen->change.kind = entries_kind_of(seen->change.differences);
    return verdict;
}

static void count_for_dry_run(restore_job *job, const coffer_entry *entry, survey_verdict verdict)
{
    const bool is_first_name = entry->type == COFFER_TYPE_FILE && entry->inode == entry->id;
    const bool is_skipped = verdict == VERDICT_RIGHT && job_mirrors(job);
    job->skipped_count += is_skipped;
    job->entry_count += verdict != VERDICT_LEAVE && !is_skipped && entry->id != COFFER_ROOT;
    if (is_first_name && (verdict == VERDICT_WRITE || verdict == VERDICT_CLEAR)) {
        job->byte_count += entry->size;
    }
}

static coffer_status visit_entry(void *context, coffer_visit *visit)
{
    survey *run = context;
    restore_job *job = run->job;
    const coffer_entry *entry = visit->entry;
    const char *path = job_target_path(job, visit->path);
    if (!path || (path[0] == '\0' && entry->type != COFFER_TYPE_DIRECTORY) ||
        entry->id >= job->verdict_count) {
        return COFFER_OK;
    }
    sighting seen = {.visit = visit, .change = {.path = path, .type = entry->type}};
    survey_verdict verdict = judge(run, &seen);
    /* The target is no entry that is added, and takes the metadata of no stripped directory. */
    const bool is_silent = path[0] == '\0' && (verdict == VERDICT_WRITE || visit->depth > 0);
    if (verdict == VERDICT_CLEAR && job->options.dry_run && !extras_clear_place(job, visit)) {
        verdict = VERDICT_LEAVE;
    }
    job->verdicts[entry->id] = (uint8_t)verdict;
    run->is_whole[visit->depth] = !archive_source_is_mere_parent(entry);
    visit->skip_children = verdict == VERDICT_LEAVE;
    if (job->options.dry_run) {
        count_for_dry_run(job, entry, is_silent ? VERDICT_RIGHT : verdict);
    }
    if (verdict != VERDICT_RIGHT && verdict != VERDICT_LEAVE && !is_silent) {
        TRY(events_change(&job->events, job->options.change, &seen.change));
    }
    return events_advance(&job->events, 0);
}

static coffer_status run_survey(survey *run)
{
    restore_job *job = run->job;
    coffer_info info;
    coffer_get_info(job->archive, &info);
    job->verdicts = calloc((size_t)info.entry_count, sizeof *job->verdicts);
    if (!job->verdicts) {
        return FAIL_MEMORY();
    }
    job->verdict_count = info.entry_count;
    TRY(glob_list_add_excludes(&job->excludes, &job->options.selection));
    TRY(job_mirrors(job) ? scope_check(job) : COFFER_OK);
    TRY(members_walk(job->archive, &job->options.selection, &job->events, visit_entry, run));
    if (job_mirrors(job) && job->options.dry_run) {
        extras_delete(job);
    }
    return COFFER_OK;
}

void survey_run(restore_job *job)
{
    job->target = open(job->target_path, O_PATH | O_DIRECTORY | O_CLOEXEC);
    if (job->target < 0 && errno != ENOENT) {
        events_warn_errno(&job->events, COFFER_SEVERITY_FAILED, job->target_path, "unpack into it",
                          errno);
        return;
    }
    survey *run = calloc(1, sizeof *run);
    job_check_memory(job, run != NULL);
    if (run) {
        run->job = job;
        dir_cursor_init(&run->at, job->target);
        events_stop(&job->events, run_survey(run));
        dir_cursor_close(&run->at);
        pair_map_free(&run->stored_inodes);
        pair_map_free(&run->disk_inodes);
        free(run);
    }
    if (job->target >= 0) {
        close(job->target);
    }
    job->target = -1;
}
