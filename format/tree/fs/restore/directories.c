#include "tree/fs/restore/directories.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <unistd.h>

#include "base/path.h"
#include "store/staging.h"
#include "tree/archive_source.h"
#include "tree/fs/restore/likeness.h"
#include "tree/fs/restore/locate.h"
#include "tree/fs/restore/metadata.h"

/* Enters a directory in the job, and looks at what it hands down if it may do so. */
static uint32_t add_directory(const restore_item *item, restore_directory added)
{
    restore_job *job = item->job;
    const uint32_t index = (uint32_t)job->directories.count;
    if (!job_keep_name(job, &job->directory_names, item->name, &added.entry.name) ||
        !job_check_memory(job, ARRAY_PUSH(job->directories, added))) {
        return NO_DIRECTORY;
    }
    if (added.entry.inherits) {
        const int fd = locator_reach(item->at, job, index);
        job->directories.items[index].hands_down = fd < 0 || metadata_is_handed_down(job, fd);
        if (fd >= 0 && !added.is_new && job->options.existing == COFFER_EXISTING_SKIPPED) {
            staging_remove_abandoned(fd);
        }
    }
    const survey_verdict verdict = job_verdict(job, added.entry.id);
    if (job_mirrors(job) && !added.is_new &&
        (verdict == VERDICT_RIGHT || verdict == VERDICT_NONE)) {
        job->skipped_count += verdict == VERDICT_RIGHT;
    } else if (index != TARGET_DIRECTORY && added.state == DIRECTORY_PRESENT) {
        item_count(item);
    }
    return index;
}

/* Returns 0, or an errno value. */
static int create(const restore_job *job, node place, mode_t mode)
{
    if (mkdirat(place.fd, place.name, mode) != 0) {
        return errno;
    }
    if ((job->creation_mask & S_IRWXU) != 0) {
        node_set_mode(place, mode); /* If this fails, whatever needs the rights will say so. */
    }
    return 0;
}

/*
 * A mere parent takes the archive's metadata only if an interrupted unpack seems to have made it.
 */
static restore_directory take_existing(const restore_item *item, node place,
                                       const struct stat *found, bool is_only_parent)
{
    const restore_job *job = item->job;
    const bool may_change = job->options.existing != COFFER_EXISTING_KEPT;
    const bool resumes = job->options.existing == COFFER_EXISTING_SKIPPED;
    restore_directory taken = {.entry = *item->entry,
                               .is_unfinished = metadata_marks_unfinished(job, found)};
    taken.entry.inherits = true;
    if (may_change && (!is_only_parent || taken.is_unfinished ||
                       (resumes && metadata_has_mtime(found, item->entry)))) {
        taken.finish = FINISH_METADATA;
    }
    const mode_t mode = found->st_mode & 07777;
    if (may_change && (mode & S_IRWXU) != S_IRWXU && node_set_mode(place, mode | S_IRWXU) == 0 &&
        taken.finish == FINISH_NOTHING) {
        taken.finish = FINISH_MODE;
        taken.entry.mode = (uint16_t)mode;
    }
    return taken;
}

const char *directories_resolve_inside(const restore_job *job, const char *path,
                                       char resolved[PATH_MAX])
{
    char top[PATH_MAX];
    char link[PATH_MAX];
    struct stat found;
    if (!realpath(job->target_path, top) ||
        snprintf(link, sizeof link, "%s/%s", top, path) >= PATH_MAX || !realpath(link, resolved) ||
        stat(resolved, &found) != 0 || !S_ISDIR(found.st_mode) ||
        !path_is_within(resolved + 1, top + 1)) {
        return NULL;
    }
    const char *below = resolved + strlen(top);
    return below + (below[0] == '/');
}

static uint32_t refuse_blocked(const restore_item *item, const struct stat *found,
                               const char *advice)
{
    events_warn(&item->job->events, COFFER_SEVERITY_INCOMPLETE, item_path(item),
                "a %s is in this directory's place, so all below it is left out; %s",
                S_ISLNK(found->st_mode) ? "symlink" : "file", advice);
    return NO_DIRECTORY;
}

static uint32_t pass_through(const restore_item *item, const struct stat *found)
{
    restore_job *job = item->job;
    if (!S_ISLNK(found->st_mode) || job_parent(item)->is_new || job_mirrors(job)) {
        return refuse_blocked(item, found, "a mere parent never replaces it, so move it away");
    }
    char resolved[PATH_MAX];
    const char *path = directories_resolve_inside(job, item_path(item), resolved);
    if (!path) {
        return refuse_blocked(item, found, "it leads to no directory inside the target");
    }
    restore_directory alias = {.entry = *item->entry};
    alias.entry.inherits = true;
    return job_keep_name(job, &job->directory_names, path, &alias.alias)
               ? add_directory(item, alias)
               : NO_DIRECTORY;
}

static uint32_t add_created(const restore_item *item, claim_book *claims, node place, int error)
{
    if (!item_check_errno(item, "make the directory", error)) {
        return NO_DIRECTORY;
    }
    struct stat made;
    if (item->job->options.existing != COFFER_EXISTING_KEPT && !job_parent(item)->is_new &&
        fstatat(place.fd, place.name, &made, AT_SYMLINK_NOFOLLOW) == 0) {
        claims_add(claims, item, place, &made);
    }
    return add_directory(
        item,
        (restore_directory){.entry = *item->entry, .finish = FINISH_METADATA, .is_new = true});
}

/* Whether nothing that the walk decides depends on how the directory turns out. */
static bool can_defer(const restore_item *item)
{
    return job_parent(item)->is_new && !item->entry->inherits && !item->entry->replaces &&
           (item->job->creation_mask & S_IRWXU) == 0;
}

uint32_t directories_make(const restore_item *item, claim_book *claims, bool is_only_parent)
{
    const restore_job *job = item->job;
    if (can_defer(item)) {
        return add_directory(item, (restore_directory){.entry = *item->entry,
                                                       .state = DIRECTORY_DEFERRED,
                                                       .finish = FINISH_METADATA,
                                                       .is_new = true});
    }
    const node place = locate_item(item);
    if (place.fd < 0) {
        return NO_DIRECTORY;
    }
    const mode_t mode = metadata_first_mode(job, item->entry);
    int error = create(job, place, mode);
    struct stat found;
    if (error != EEXIST || fstatat(place.fd, place.name, &found, AT_SYMLINK_NOFOLLOW) != 0) {
        return add_created(item, claims, place, error);
    }
    const bool is_ours = job_parent(item)->is_new || !claims_add(claims, item, place, &found);
    if (S_ISDIR(found.st_mode) && is_ours && !job_parent(item)->is_new && !item->entry->replaces) {
        return add_created(item, claims, place, EEXIST);
    }
    if (S_ISDIR(found.st_mode)) {
        restore_directory taken = take_existing(item, place, &found, is_only_parent);
        taken.is_new = job_parent(item)->is_new;
        return add_directory(item, taken);
    }
    if (is_only_parent) {
        return pass_through(item, &found);
    }
    if (!job_replaces(job)) {
        return refuse_blocked(item, &found, "--force replaces it");
    }
    if (is_ours && !item->entry->replaces) {
        return refuse_blocked(item, &found, "the target may ignore letter case");
    }
    error = unlinkat(place.fd, place.name, 0) == 0 ? create(job, place, mode) : errno;
    return add_created(item, claims, place, error);
}

/* Like mkdir -p. Returns 0 if the last directory is new, or else an errno value. */
static int make_path(const char *path, mode_t last_mode)
{
    char parent[PATH_MAX];
    for (const char *slash = path; (slash = strchr(slash, '/')) != NULL; slash++) {
        if (slash > path && slash[strspn(slash, "/")] != '\0') {
            snprintf(parent, sizeof parent, "%.*s", (int)(slash - path), path);
            mkdir(parent, 0777);
        }
    }
    return mkdir(path, last_mode) == 0 ? 0 : errno;
}

/* The root's metadata goes to the target only if this unpack, or an interrupted one, made it, or if
 * it is mirrored. */
bool directories_open_target(restore_job *job, locator *at)
{
    coffer_entry root;
    if (coffer_stat(job->archive, COFFER_ROOT, &root) != COFFER_OK) {
        root = (coffer_entry){.type = COFFER_TYPE_DIRECTORY, .implied = true}; /* The walk warns. */
    }
    restore_entry entry = job_describe(job, &root, NO_DIRECTORY);
    const bool has_metadata =
        job->options.strip_components == 0 && !archive_source_is_mere_parent(&root);
    const int error =
        make_path(job->target_path, has_metadata ? metadata_first_mode(job, &entry) : 0777);
    job->target = open(job->target_path, O_PATH | O_DIRECTORY | O_CLOEXEC);
    struct stat found;
    if (job->target < 0 || fstat(job->target, &found) != 0) {
        events_warn_errno(&job->events, COFFER_SEVERITY_FAILED, job->target_path, "unpack into it",
                          error != 0 && error != EEXIST ? error : errno);
        return false;
    }
    locator_init(at, job);
    const restore_item item = {job, at, &entry, ""};
    restore_directory target = {.entry = entry, .is_new = error == 0};
    if (has_metadata && target.is_new) {
        target.finish = FINISH_METADATA;
    } else if (has_metadata && job_verdict(job, COFFER_ROOT) != VERDICT_NONE) {
        target = take_existing(&item, (node){job->target, "."}, &found, false);
    } else if (has_metadata &&
               (metadata_marks_unfinished(job, &found) || metadata_has_mtime(&found, &entry))) {
        target = take_existing(&item, (node){job->target, "."}, &found, true);
    }
    return add_directory(&item, target) == TARGET_DIRECTORY;
}

/* A mirror's work in a directory changes its time, and may have needed another mode. */
static bool is_still_right(const restore_item *item, int directory)
{
    struct stat found;
    return job_verdict(item->job, item->entry->id) == VERDICT_RIGHT &&
           fstat(directory, &found) == 0 && metadata_has_mtime(&found, item->entry) &&
           (found.st_mode & 07777) == (item->entry->mode & ~item->job->permission_mask);
}

static void finish(const restore_item *item, finish_action action)
{
    const node place = locate_item(item);
    if (place.fd < 0) {
        return;
    }
    const int fd = openat(place.fd, place.name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (fd < 0) {
        item_check_errno(item, "open the directory to finish it", errno);
        return;
    }
    if (action == FINISH_MODE && fchmod(fd, item->entry->mode) != 0) {
        item_note_shortfall(item, SHORTFALL_MODE, errno);
    } else if (action == FINISH_METADATA && !is_still_right(item, fd)) {
        if (job_mirrors(item->job)) {
            likeness_remove_extra_attributes(item, fd);
        }
        metadata_apply(item, (node){fd, NULL}, metadata_first_mode(item->job, item->entry));
    }
    close(fd);
}

void directories_finish(restore_job *job, locator *at)
{
    const uint32_t count = (uint32_t)job->directories.count;
    for (uint32_t i = 0; i < count && !job_is_over(job); i++) {
        locate_directory(job, at, i); /* Nothing has needed the empty ones yet. */
    }
    for (uint32_t i = count; i-- > 0;) {
        const restore_directory *directory = &job->directories.items[i];
        if (directory->state == DIRECTORY_PRESENT && directory->finish != FINISH_NOTHING) {
            const restore_item item = locate_as_item(job, at, i);
            finish(&item, directory->finish);
        }
    }
}
