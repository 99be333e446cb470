/*
 * coffer_prune(). The archive is only read. Until the new file takes its name, in one step, a
 * failure or a crash leaves nothing else behind than perhaps that file under a temporary name.
 */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/statvfs.h>
#include <time.h>
#include <unistd.h>

#include "base/options.h"
#include "index/archive.h"
#include "maintain/prune_check.h"
#include "maintain/repack.h"
#include "maintain/retention.h"
#include "maintain/verbatim.h"
#include "store/lock.h"
#include "store/new_archive.h"
#include "store/stat_cache_attribute.h"
#include "store/tail_copy.h"

/* Writeback is started after so many bytes, so that little is left for the flush to wait for. */
#define WRITEBACK_STEP (8 * MIB)

/* The room that is asked for beyond the estimate: checkpoints take up to this share. */
#define MARGIN_SHARE 50

typedef struct {
    const char *path;
    coffer_prune_options given;
    tree_events events;
    locked_file *named; /* NULL in a dry run */
    coffer_archive *archive;
    coffer_archive *lenient; /* with skip_damaged, the same again */
    file_state opened;       /* what the archive was then */
    generation_fate *fates;
    size_t fate_count;
    generation_list kept;
    size_t unchanged_count; /* those of the kept ones that come before all drops */
    coffer_output *output;
    int fd;                /* the output's, or -1 */
    uint64_t written_back; /* its bytes whose writeback has been started */
    uint64_t done;         /* the latest progress */
    bool has_met_damage;   /* that a warning has told of */
    coffer_prune_summary summary;
} pruner;

static coffer_archive *source_of(const pruner *job)
{
    return job->lenient ? job->lenient : job->archive;
}

static coffer_status open_archive(pruner *job)
{
    const coffer_open_options options = {.struct_size = sizeof options,
                                         .threads = job->given.threads,
                                         .cache_size = job->given.memory_limit / 4};
    if (job->given.dry_run) {
        TRY(coffer_open_path(job->path, &options, &job->archive));
    } else {
        TRY(locked_file_open(job->path, &job->named));
        TRY(job->named->fd >= 0 ? coffer_open_fd(job->named->fd, &options, &job->archive)
                                : FAIL_IO("cannot open", ENOENT));
    }
    const archive_ends *ends = &job->archive->ends;
    job->opened.size = job->summary.old_size = job->summary.archive_size = job->archive->input.size;
    job->opened.has_note = commit_note_load(job->archive->input.fd, &job->opened.note);
    /* The numbers of hidden generations would be used again, so that is for a repair. */
    if (!job->given.skip_damaged || tail_hides_generations(&ends->tail)) {
        TRY(tail_check(&ends->tail, &ends->newest));
    }
    if (ends->tail.kind == TAIL_UNCERTAIN) {
        TRY(events_warn(&job->events, COFFER_SEVERITY_INCOMPLETE, NULL,
                        "it does not end with generation %" PRIu64
                        ": an update was interrupted, or "
                        "this copy was cut short and later generations are lost",
                        ends->newest.generation));
    }
    return job->given.skip_damaged ? repack_open_leniently(job->archive, &job->lenient) : COFFER_OK;
}

/* ---- Deciding ---- */

static coffer_status describe_fate(pruner *job, uint64_t number, generation_fate *fate)
{
    coffer_generation found;
    const coffer_status status = coffer_get_generation(source_of(job), (int64_t)number, &found);
    *fate = (generation_fate){.number = number};
    if (status == COFFER_OK) {
        *fate = (generation_fate){number, found.time, found.has_time, found.label[0] != '\0', 0};
    } else if (status == COFFER_ERROR_DAMAGED && job->given.skip_damaged) {
        fate->reasons = COFFER_DROPPED_LOST;
        return events_warn(&job->events, COFFER_SEVERITY_DAMAGED, NULL,
                           "generation %" PRIu64 " is lost: %s", number, coffer_last_error());
    }
    return status;
}

static coffer_status list_fates(pruner *job)
{
    coffer_archive *archive = source_of(job);
    TRY(generation_list_kept(&archive->input, &archive->ends.newest, &job->kept));
    job->fates = calloc(job->kept.count + 1, sizeof *job->fates);
    if (!job->fates) {
        return FAIL_MEMORY();
    }
    for (; job->fate_count < job->kept.count; job->fate_count++) {
        TRY(describe_fate(job, job->kept.items[job->fate_count], &job->fates[job->fate_count]));
    }
    return COFFER_OK;
}

static coffer_status name_drop(pruner *job, const coffer_generation_name *name)
{
    coffer_archive *archive = source_of(job);
    const trailer *newest = &archive->ends.newest;
    trailer found = *newest;
    if (name->label) {
        TRY(generation_find_label(&archive->input, newest, name->label, &found));
    } else if (name->number != 0) {
        TRY(generation_find_kept(&archive->input, newest, name->number, &found));
    }
    if (found.generation == newest->generation) {
        return FAIL(COFFER_ERROR_ARGUMENT,
                    "generation %" PRIu64 " is the newest, which always stays; add another first",
                    found.generation);
    }
    for (generation_fate *fate = job->fates; fate < job->fates + job->fate_count; fate++) {
        fate->reasons = fate->number == found.generation ? COFFER_DROPPED_NAMED : fate->reasons;
    }
    return COFFER_OK;
}

static coffer_status tell_fate(const pruner *job, const generation_fate *fate, bool is_kept)
{
    coffer_generation generation = {.number = fate->number};
    if (!job->given.fate) {
        return COFFER_OK;
    }
    if (fate->reasons != COFFER_DROPPED_LOST) {
        TRY(coffer_get_generation(source_of(job), (int64_t)fate->number, &generation));
    }
    return job->given.fate(job->given.events.context, &generation, is_kept, fate->reasons);
}

static coffer_status decide(pruner *job)
{
    const coffer_prune_options *given = &job->given;
    const retention_policy policy = {&given->keep, given->zone, given->events.context, time(NULL)};
    TRY(list_fates(job));
    if (job->fate_count == 0 || job->fates[job->fate_count - 1].reasons != 0) {
        return FAIL_DAMAGED("damaged: its newest generation cannot be read");
    }
    for (size_t i = 0; i < given->drop_count; i++) {
        TRY(name_drop(job, &given->drops[i]));
    }
    TRY(retention_apply(&policy, job->fates, job->fate_count));
    job->kept.count = 0;
    for (const generation_fate *fate = job->fates; fate < job->fates + job->fate_count; fate++) {
        const bool is_kept = (fate->reasons & REASONS_TO_DROP) == 0;
        TRY(tell_fate(job, fate, is_kept));
        job->summary.dropped_count += !is_kept;
        job->unchanged_count += job->summary.dropped_count == 0 && !given->skip_damaged;
        if (is_kept) {
            job->kept.items[job->kept.count++] = fate->number;
        }
    }
    job->summary.kept_count = job->kept.count;
    return COFFER_OK;
}

/* ---- Writing ---- */

static coffer_status on_warning(void *context, coffer_severity severity, const char *path,
                                const char *text)
{
    pruner *job = context;
    const bool is_loss = severity != COFFER_SEVERITY_NOTICE;
    job->has_met_damage |= is_loss;
    TRY(events_warn(&job->events, severity, path, "%s", text));
    return is_loss && !job->given.skip_damaged
               ? events_stop(&job->events,
                             FAIL_DAMAGED("damaged: some of what is to be kept cannot be read"))
               : COFFER_OK;
}

/* Only a failure to store counts, and not a file system that lacks the call. */
static coffer_status start_writeback(pruner *job)
{
    struct stat facts;
    if (job->fd < 0 || fstat(job->fd, &facts) != 0 ||
        (uint64_t)facts.st_size < job->written_back + WRITEBACK_STEP) {
        return COFFER_OK;
    }
    const uint64_t start = job->written_back;
    job->written_back = (uint64_t)facts.st_size / WRITEBACK_STEP * WRITEBACK_STEP;
    const bool has_failed =
        sync_file_range(job->fd, (off_t)start, (off_t)(job->written_back - start),
                        SYNC_FILE_RANGE_WRITE) != 0 &&
        (errno == EIO || errno == ENOSPC || errno == EDQUOT);
    return has_failed ? FAIL_IO("cannot write", errno) : COFFER_OK;
}

/* A writer calls with no progress at each block. The call for each small file needs no look. */
static coffer_status on_progress(void *context, uint64_t done, uint64_t total)
{
    pruner *job = context;
    const coffer_events *given = &job->given.events;
    TRY(done == job->done || done - job->done >= WRITEBACK_STEP / 64 ? start_writeback(job)
                                                                     : COFFER_OK);
    job->done = done;
    return given->progress ? given->progress(given->context, done, total) : COFFER_OK;
}

/* A file system that states no size, as some FUSE ones do, is left to fail when it is full. */
static coffer_status check_room(const pruner *job)
{
    const uint64_t needed = job->summary.needed_size - job->summary.cloned_size;
    struct statvfs facts;
    if (fstatvfs(job->fd, &facts) != 0 || facts.f_blocks == 0) {
        return COFFER_OK;
    }
    const uint64_t room =
        (uint64_t)(geteuid() == 0 ? facts.f_bfree : facts.f_bavail) * facts.f_frsize;
    return room >= needed
               ? COFFER_OK
               : FAIL(COFFER_ERROR_IO,
                      "not enough room: the pruned archive is written beside this one, which needs "
                      "%" PRIu64 " MiB, and %" PRIu64 " MiB are free; free some, or keep less",
                      (needed + MIB - 1) / MIB, room / MIB);
}

static coffer_status write_planned(pruner *job, repack_plan *plan)
{
    coffer_output_info file;
    coffer_repack_summary written;
    TRY(locked_file_check_name(job->named));
    TRY(coffer_output_open(job->path, true, &job->output));
    coffer_output_get_info(job->output, &file);
    job->fd = file.fd;
    job->summary.cloned_size = verbatim_clone(job->named->fd, job->fd, plan->copied_size);
    TRY(check_room(job));
    TRY(repack_write(plan, job->fd, job->summary.cloned_size, &written,
                     &job->summary.encoded_size));
    job->summary.archive_size = written.archive_size;
    return prune_check(plan, job->fd, job->given.verify);
}

/* *has_copied tells whether the plan was to copy the archive's start as it is. */
static coffer_status plan_and_write(pruner *job, size_t unchanged_count, bool *has_copied)
{
    const coffer_write_options writing = {.struct_size = sizeof writing,
                                          .threads = job->given.threads,
                                          .memory_limit = job->given.memory_limit};
    const coffer_repack_options options = {
        .struct_size = sizeof options,
        .events = {.warning = on_warning, .progress = on_progress, .context = job},
        .skip_damaged = job->given.skip_damaged};
    const repack_request request = {.archive = source_of(job),
                                    .writing = &writing,
                                    .options = &options,
                                    .kept = &job->kept,
                                    .unchanged_count = unchanged_count};
    repack_plan plan;
    coffer_status status = repack_plan_make(&plan, &request);
    *has_copied = plan.copied_count > 0;
    job->summary.archive_size = plan.estimated_size;
    job->summary.needed_size = plan.estimated_size + plan.estimated_size / MARGIN_SHARE;
    if (status == COFFER_OK && !job->given.dry_run) {
        status = write_planned(job, &plan);
    }
    repack_plan_free(&plan);
    return status;
}

/* A copy of the start has any damage that the archive has there, which a rewrite mends or names. */
static coffer_status write_result(pruner *job)
{
    bool has_copied = false;
    coffer_status status = plan_and_write(job, job->unchanged_count, &has_copied);
    if (status == COFFER_ERROR_DAMAGED && has_copied && !job->has_met_damage) {
        coffer_output_close(job->output);
        job->output = NULL;
        job->fd = -1;
        job->written_back = 0;
        status = plan_and_write(job, 0, &has_copied);
    }
    if (status == COFFER_ERROR_DAMAGED && job->output && !job->has_met_damage) {
        return FAIL(COFFER_ERROR_IO,
                    "what was written does not read back, so nothing was dropped (%.120s)",
                    coffer_last_error());
    }
    return status;
}

/* ---- Replacing ---- */

/* Bytes after the last generation may be all that is left of a later one. */
static coffer_status keep_unknown_tail(pruner *job)
{
    coffer_archive *archive = job->archive;
    const uint64_t start = trailer_archive_size(&archive->ends.newest);
    char *path = NULL;
    if (archive->ends.tail.kind != TAIL_UNCERTAIN || start >= job->opened.size) {
        return COFFER_OK;
    }
    coffer_status status = tail_copy_plan(job->path, &archive->input, start, &path);
    if (status == COFFER_OK && path) {
        status = tail_copy_make(path, job->named->fd, start, job->opened.size);
    }
    if (status == COFFER_OK && path) {
        status = events_warn(&job->events, COFFER_SEVERITY_NOTICE, NULL,
                             "its bytes from %" PRIu64 " on are moved to %s", start, path);
    }
    free(path);
    return status;
}

static coffer_status tell_of_file(pruner *job)
{
    coffer_output_info file;
    struct stat facts;
    coffer_output_get_info(job->output, &file);
    if (job->named->lock_error != 0) {
        error_set_system_cause("cannot lock it", job->named->lock_error);
        TRY(events_warn(&job->events, COFFER_SEVERITY_NOTICE, NULL,
                        "%s; the prune goes on, so run no update at the same time",
                        coffer_last_error()));
    }
    if (file.access_differs) {
        TRY(events_warn(&job->events, COFFER_SEVERITY_NOTICE, NULL,
                        "the pruned archive cannot take over its owner, group or ACL"));
    }
    if (fstat(job->named->fd, &facts) == 0 && facts.st_nlink > 1) {
        TRY(events_warn(&job->events, COFFER_SEVERITY_NOTICE, NULL,
                        "it has other hard links, which keep all its generations and their space"));
    }
    if (source_was_repaired(&source_of(job)->input)) {
        TRY(events_warn(&job->events, COFFER_SEVERITY_NOTICE, NULL,
                        "warning: damage was repaired while reading; the pruned archive is sound"));
    }
    return COFFER_OK;
}

/* A lock does not hold on every network. Opening the file again makes a client ask its server. */
static coffer_status check_undisturbed(const pruner *job)
{
    struct stat facts;
    commit_note note = {0};
    const int fd = openat(job->named->origin, job->path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd < 0) {
        return FAIL_IO("cannot check the archive", errno);
    }
    commit_note_load(fd, &note);
    const bool is_same = fstat(fd, &facts) == 0 && (uint64_t)facts.st_size == job->opened.size &&
                         note.generation == job->opened.note.generation &&
                         note.is_running == job->opened.note.is_running;
    (void)close(fd);
    if (locked_file_check_name(job->named) != COFFER_OK) {
        return FAIL(COFFER_ERROR_IO, "it was replaced meanwhile, so nothing was dropped");
    }
    return is_same ? COFFER_OK
                   : FAIL(COFFER_ERROR_BUSY, "another program has written to it meanwhile, so "
                                             "nothing was dropped; run the prune again");
}

static coffer_status replace_archive(pruner *job)
{
    /* The attribute describes the newest generation, which is the same as before. */
    buffer *stat_cache = new_archive_stat_cache(job->output);
    if (!stat_cache_attribute_load(job->named->fd, stat_cache) || job->has_met_damage) {
        stat_cache->size = 0;
    }
    TRY(tell_of_file(job));
    TRY(keep_unknown_tail(job));
    TRY(coffer_output_flush(job->output));
    TRY(on_progress(job, job->done, job->done));
    TRY(check_undisturbed(job));
    return coffer_output_commit(job->output);
}

static coffer_status prune(pruner *job)
{
    const coffer_prune_options *given = &job->given;
    if (!job->path || (given->drop_count > 0 && !given->drops)) {
        return FAIL(COFFER_ERROR_ARGUMENT, "the path or the drops are missing");
    }
    if (!retention_has_rules(&given->keep) && given->drop_count == 0) {
        return FAIL(COFFER_ERROR_ARGUMENT, "a prune needs a rule, or a generation to drop");
    }
    TRY(open_archive(job));
    TRY(decide(job));
    if (job->summary.dropped_count == 0) {
        return COFFER_OK;
    }
    TRY(write_result(job));
    return given->dry_run ? COFFER_OK : replace_archive(job);
}

coffer_status coffer_prune(const char *path, const coffer_prune_options *options,
                           coffer_prune_summary *summary)
{
    pruner job = {.path = path, .fd = -1};
    TRY(options_copy(&job.given, sizeof job.given, options));
    events_init(&job.events, &job.given.events);
    const coffer_status status = prune(&job);
    if (summary) {
        *summary = job.summary;
    }
    coffer_output_close(job.output);
    coffer_close(job.lenient);
    coffer_close(job.archive);
    locked_file_close(job.named);
    events_free(&job.events);
    free(job.fates);
    free(job.kept.items);
    return status;
}
