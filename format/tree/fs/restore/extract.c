/* coffer_extract(): walks the chosen entries, and finds each one's directory below the target. */
#include <unistd.h>

#include "base/options.h"
#include "tree/fs/restore/directories.h"
#include "tree/fs/restore/extras.h"
#include "tree/fs/restore/metadata.h"
#include "tree/fs/restore/schedule.h"
#include "tree/fs/restore/survey.h"
#include "tree/members.h"
#include "tree/renaming.h"

/* How many entries the walk passes between two chances to cancel. */
#define HEARTBEAT_ENTRIES 256

typedef struct {
    coffer_id id;
    uint32_t directory; /* its index in the job, or NO_DIRECTORY if it could not be made */
} ancestor;

typedef struct {
    restore_job job;
    schedule work;
    uint64_t visit_count;
    uint64_t stripped_count;                  /* files that stripping has left no name for */
    uint32_t known_depth;                     /* the deepest ancestor that is valid */
    ancestor ancestors[COFFER_DEPTH_MAX + 1]; /* of the walk's position, by depth */
} extraction;

/* Enters the directory that follows the deepest known ancestor. False if it is left out. */
static bool enter(extraction *run, const coffer_entry *entry, bool is_only_parent)
{
    uint32_t directory = run->ancestors[run->known_depth++].directory;
    if (directory != NO_DIRECTORY && run->known_depth > run->job.options.strip_components) {
        directory = schedule_directory(&run->work, entry, directory, is_only_parent);
    }
    run->ancestors[run->known_depth] = (ancestor){entry->id, directory};
    return directory != NO_DIRECTORY;
}

/* A walk that starts at a member has passed over its parents, so they are entered now. */
static coffer_status enter_parents(extraction *run, const coffer_visit *visit)
{
    coffer_entry parent;
    uint32_t depth = visit->depth - 1;
    coffer_id id = visit->entry->parent;
    for (; depth > 0 && (depth > run->known_depth || run->ancestors[depth].id != id); depth--) {
        run->known_depth = min32(run->known_depth, depth - 1);
        run->ancestors[depth].id = id;
        TRY(coffer_stat(run->job.archive, id, &parent));
        id = parent.parent;
    }
    run->known_depth = depth;
    while (run->known_depth < visit->depth - 1) {
        TRY(coffer_stat(run->job.archive, run->ancestors[run->known_depth + 1].id, &parent));
        enter(run, &parent, true);
    }
    return COFFER_OK;
}

static coffer_status visit_entry(void *context, coffer_visit *visit)
{
    extraction *run = context;
    tree_events *events = &run->job.events;
    const survey_verdict verdict = job_verdict(&run->job, visit->entry->id);
    /* What the survey has not seen, a mirror must not touch. */
    visit->skip_children =
        verdict == VERDICT_LEAVE || (job_mirrors(&run->job) && verdict == VERDICT_NONE &&
                                     visit->depth > run->job.options.strip_components);
    if (visit->depth == 0 || visit->skip_children) {
        return COFFER_OK;
    }
    const coffer_status entered = enter_parents(run, visit);
    const uint32_t parent = run->ancestors[run->known_depth].directory;
    if (entered != COFFER_OK || parent == NO_DIRECTORY) {
        visit->skip_children = true;
        return members_warn_of_damage(events, visit->path, entered);
    }
    if (visit->entry->type == COFFER_TYPE_DIRECTORY) {
        visit->skip_children = !enter(run, visit->entry, visit->entry->implied);
    } else if (visit->depth <= run->job.options.strip_components) {
        run->stripped_count++;
    } else if (verdict != VERDICT_CLEAR || extras_clear_place(&run->job, visit)) {
        schedule_leaf(&run->work, visit->entry, parent);
    }
    return ++run->visit_count % HEARTBEAT_ENTRIES == 0 ? events_advance(events, 0)
                                                       : events_status(events);
}

static void restore_members(extraction *run)
{
    restore_job *job = &run->job;
    run->work.job = job;
    const coffer_selection *selection = &job->options.selection;
    /* A mirror's survey has given the walk's warnings. */
    const coffer_events silent = {.warning = events_ignore_warning};
    events_stop(&job->events,
                job_mirrors(job)
                    ? coffer_walk_selection(job->archive, selection, &silent, visit_entry, run)
                    : members_walk(job->archive, selection, &job->events, visit_entry, run));
    schedule_flush(&run->work);
    if (job_mirrors(job)) {
        extras_delete(job);
    }
    schedule_finish(&run->work);
    renaming_tell_of_nameless(&job->events, run->stripped_count);
    job_report_shortfalls(job);
}

static coffer_status extract(extraction *run)
{
    restore_job *job = &run->job;
    job->uid = geteuid();
    job->gid = getegid();
    metadata_find_masks(job);
    pthread_mutex_init(&job->lock, NULL);
    events_init(&job->events, &job->options.events);
    if (job->options.owner_names && !job->options.no_same_owner) {
        events_stop(&job->events, local_ids_load(&job->owners, job->archive, &job->events));
    }
    if ((job_mirrors(job) || job->options.dry_run) && !job_is_over(job)) {
        survey_run(job);
    }
    if (!job->options.dry_run && !job_is_over(job) && directories_open_target(job, &run->work.at)) {
        restore_members(run);
    }
    if (job->target >= 0) {
        close(job->target);
    }
    const coffer_status status = events_status(&job->events);
    events_free(&job->events);
    pthread_mutex_destroy(&job->lock);
    glob_list_free(&job->excludes);
    local_ids_free(&job->owners);
    free(job->verdicts);
    free(job->directories.items);
    buffer_free(&job->directory_names);
    return status;
}

coffer_status coffer_extract(coffer_archive *archive, const char *directory,
                             const coffer_extract_options *options, coffer_extract_summary *summary)
{
    coffer_extract_summary unwanted;
    summary = summary ? summary : &unwanted;
    *summary = (coffer_extract_summary){0};
    coffer_extract_options given;
    TRY(options_copy(&given, sizeof given, options));
    if (!directory || (uint32_t)given.existing > COFFER_EXISTING_MIRRORED) {
        return FAIL(COFFER_ERROR_ARGUMENT, "%s",
                    directory ? "unknown way to treat existing files" : "no directory is named");
    }
    extraction *run = calloc(1, sizeof *run);
    if (!run) {
        return FAIL_MEMORY();
    }
    run->job.archive = archive;
    run->job.options = given;
    run->job.target = -1;
    run->job.target_path = directory;
    const coffer_status status = extract(run);
    summary->entry_count = run->job.entry_count;
    summary->content_size = run->job.byte_count;
    summary->skipped_count = run->job.skipped_count;
    summary->kept_count = run->job.kept_count;
    summary->removed_count = run->job.removed_count;
    free(run);
    return status;
}
