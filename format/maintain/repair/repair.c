/*
 * Repair tries three things in turn: a copy that the parity makes whole; a new archive of all that
 * the index still leads to; and, where there is no index, one of all that the checkpoints name. If
 * bytes were taken out or put in, it does so on a view that has the rest in its place.
 */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "base/options.h"
#include "container/record.h"
#include "index/archive.h"
#include "index/index_check.h"
#include "index/walk.h"
#include "maintain/repack.h"
#include "maintain/repair/donors.h"
#include "maintain/repair/mend.h"
#include "maintain/repair/realign.h"
#include "maintain/repair/salvage.h"
#include "maintain/verbatim.h"
#include "parity/tag_search.h"
#include "read/block_health.h"
#include "store/appender.h"
#include "store/generations.h"
#include "write/writer.h"

#define SALVAGED_LABEL "salvaged"

typedef struct {
    source file;
    realigned_view view;
    source realigned;
    source *input; /* the file, or its view */
    int to;
    coffer_repair_options given;
    coffer_repair_options relayed; /* the same, with the callbacks of this file */
    coffer_archive *archive;       /* NULL if the input does not open */
    archive_tail tail;             /* as it was before unreadable sectors were taken for zeros */
    uint64_t noted_generation;     /* the file's commit note says that it had so many */
    donor_index donors;
    coffer_repair_summary summary;

    /*
     * The losses in the generation that is being salvaged: their paths, and their causes. They are
     * told only once the checkpoints and the other generations have had their chance.
     */
    buffer lost_paths;
    buffer causes;
} repairer;

static coffer_status tell_loss(void *context, const char *path, coffer_status status,
                               const char *cause)
{
    repairer *job = context;
    job->summary.lost_count++;
    return job->given.lost ? job->given.lost(job->given.context, path, status, cause) : COFFER_OK;
}

static coffer_status tell_progress(void *context, uint64_t done, uint64_t total)
{
    const repairer *job = context;
    return job->given.progress ? job->given.progress(job->given.context, done, total) : COFFER_OK;
}

static coffer_write_options write_options(const repairer *job)
{
    coffer_write_options options = COFFER_WRITE_OPTIONS_INIT;
    options.threads = job->given.threads;
    return options;
}

static coffer_open_options open_options(const repairer *job)
{
    return (coffer_open_options){.struct_size = sizeof(coffer_open_options),
                                 .threads = job->given.threads};
}

static coffer_status open_copy(const repairer *job, coffer_archive **copy)
{
    const coffer_open_options options = open_options(job);
    return coffer_open_fd(job->to, &options, copy);
}

static coffer_status start_again(repairer *job, coffer_repair_outcome outcome)
{
    job->summary = (coffer_repair_summary){.outcome = outcome};
    commit_note_remove(job->to);
    return ftruncate(job->to, 0) == 0 && lseek(job->to, 0, SEEK_SET) == 0
               ? COFFER_OK
               : FAIL_IO("cannot write the new archive", errno);
}

/* A block that is too new to decode has passed its CRC, and is no reason to give up the copy. */
static coffer_status stop_at_damage(void *context, const char *path, coffer_status status,
                                    const char *cause)
{
    (void)context;
    (void)path;
    return status == COFFER_ERROR_TOO_NEW ? COFFER_OK : FAIL(status, "%s", cause);
}

static coffer_status verify_copy(repairer *job, coffer_archive *copy)
{
    const coffer_verify_options options = {.struct_size = sizeof options,
                                           .fault = stop_at_damage,
                                           .progress = tell_progress,
                                           .context = job};
    const coffer_status status = coffer_verify(copy, &options);
    return status == COFFER_ERROR_TOO_NEW ? COFFER_OK : status;
}

static coffer_status read_back_copy(coffer_archive *copy)
{
    for (uint64_t number = 1; number <= copy->ends.newest.generation; number++) {
        coffer_archive *each = NULL;
        const coffer_status opened = coffer_open_generation(copy, (int64_t)number, &each);
        if (opened == COFFER_ERROR_NOT_FOUND) {
            continue;
        }
        TRY(opened);
        const coffer_status status = index_check_added(each, NULL, true);
        coffer_close(each);
        TRY(status);
    }
    coffer_protection parity;
    return coffer_get_protection(copy, &parity);
}

static coffer_status mend(repairer *job)
{
    mend_result result;
    coffer_archive *copy = NULL;
    TRY(start_again(job, COFFER_REPAIR_COPIED));
    TRY(mend_copy(job->archive, job->to, &job->relayed, &result));
    TRY(open_copy(job, &copy));
    coffer_status status = read_back_copy(copy);
    /* If the parity finds nothing, the fault that the user has met may be older than the parity. */
    if (status == COFFER_OK && (!result.is_proven || result.mended_size == 0)) {
        status = verify_copy(job, copy);
    }
    coffer_close(copy);
    const bool has_changed = result.mended_size > 0 || job->input != &job->file;
    job->summary.outcome = has_changed ? COFFER_REPAIR_MENDED : COFFER_REPAIR_COPIED;
    job->summary.mended_size = result.mended_size;
    return status;
}

static coffer_status keep_loss(void *context, coffer_severity severity, const char *path,
                               const char *text)
{
    repairer *job = context;
    if (severity == COFFER_SEVERITY_NOTICE) {
        return COFFER_OK;
    }
    if (!path) {
        return tell_loss(job, NULL, COFFER_ERROR_DAMAGED, text);
    }
    buffer_put(&job->lost_paths, path, strlen(path) + 1);
    buffer_put(&job->causes, text, strlen(text) + 1);
    return job->lost_paths.failed || job->causes.failed ? FAIL_MEMORY() : COFFER_OK;
}

static coffer_status tell_remaining_losses(repairer *job, const tree *entries, uint64_t generation,
                                           uint64_t saved_count)
{
    for (size_t at = 0, cause_at = 0; at < job->lost_paths.size;) {
        const char *path = (const char *)job->lost_paths.data + at;
        const char *cause = (const char *)job->causes.data + cause_at;
        at += strlen(path) + 1;
        cause_at += strlen(cause) + 1;
        uint32_t index = 0;
        const bool is_there = tree_find(entries, path, &index);
        if (is_there && entries->nodes[index].metadata.type != COFFER_TYPE_DIRECTORY) {
            continue;
        }
        char place[48] = "";
        char text[2 * ERROR_CAUSE_SIZE];
        if (job->archive->ends.newest.generation > 1) {
            snprintf(place, sizeof place, "in generation %" PRIu64 ": ", generation);
        }
        snprintf(text, sizeof text, "%s%s%s", place, cause,
                 is_there && saved_count > 0 ? "; checkpoints may have brought some back" : "");
        TRY(tell_loss(job, path, COFFER_ERROR_DAMAGED, text));
    }
    job->lost_paths.size = job->causes.size = 0;
    return COFFER_OK;
}

static coffer_status make_up_for_losses(void *context, coffer_writer *writer, uint64_t number)
{
    repairer *job = context;
    if (job->lost_paths.size == 0) {
        return COFFER_OK;
    }
    coffer_repair_options quiet = job->relayed;
    salvage_request request = {.input = &job->archive->input, .options = &quiet};
    uint64_t saved_count = 0;
    quiet.lost = walk_ignore_loss;
    TRY(coffer_open_generation(job->archive, (int64_t)number, &request.index));
    request.from = request.index->ends.end.start;
    request.to = request.index->ends.end.index_offset;
    coffer_status status = salvage_checkpoints(&request, writer, &saved_count);
    if (status == COFFER_OK) {
        status = donors_restore(&job->donors, request.index, &job->lost_paths, writer);
    }
    coffer_close(request.index);
    TRY(status);
    return tell_remaining_losses(job, writer_entries(writer), number, saved_count);
}

/* Afterwards an unreadable sector is damage, which costs some files, and not a failure to read. */
static coffer_status reopen_leniently(repairer *job)
{
    const coffer_open_options options = open_options(job);
    coffer_close(job->archive);
    return coffer_open_callback(source_read_with_zeros, job->input, job->input->size, &options,
                                &job->archive);
}

static coffer_status salvage_by_index(repairer *job)
{
    TRY(reopen_leniently(job));
    job->donors.archive = job->archive;
    coffer_write_options writing = write_options(job);
    coffer_repack_options options = COFFER_REPACK_OPTIONS_INIT;
    writing.format_version = job->archive->ends.newest.needs.version;
    options.events =
        (coffer_events){.warning = keep_loss, .progress = tell_progress, .context = job};
    TRY(start_again(job, COFFER_REPAIR_SALVAGED));
    const repack_request request = {.archive = job->archive,
                                    .writing = &writing,
                                    .options = &options,
                                    .supplement = make_up_for_losses,
                                    .context = job};
    return repack_run(&request, job->to, NULL);
}

/* Finishes the writer only if it got something, and destroys it. */
static coffer_status salvage_from(repairer *job, uint64_t offset, coffer_writer *writer,
                                  uint64_t *saved_count)
{
    const salvage_request request = {job->input, offset, job->input->size, NULL, &job->relayed};
    coffer_status status = salvage_checkpoints(&request, writer, saved_count);
    if (status == COFFER_OK && *saved_count > 0) {
        status = coffer_writer_finish(writer, NULL);
    }
    coffer_writer_destroy(writer);
    return status;
}

/* `refusal` is why the index could not be used. */
static coffer_status salvage_without_index(repairer *job, const failure *refusal)
{
    const coffer_write_options options = write_options(job);
    coffer_writer *writer = NULL;
    uint64_t saved_count = 0;
    TRY(start_again(job, COFFER_REPAIR_SALVAGED));
    TRY(coffer_writer_create_fd(job->to, &options, &writer));
    TRY(salvage_from(job, 0, writer, &saved_count));
    if (saved_count == 0) {
        return FAIL(refusal->status, "%.140s%s", refusal->cause,
                    refusal->status == COFFER_ERROR_DAMAGED
                        ? ", and no checkpoint leads to a whole file"
                        : "");
    }
    return tell_loss(job, NULL, COFFER_ERROR_DAMAGED,
                     "the index is gone, so the entries that no checkpoint names are lost, and "
                     "their names too");
}

static bool is_end_destroyed(const repairer *job)
{
    return tail_hides_generations(&job->tail) ||
           job->noted_generation > job->archive->ends.newest.generation;
}

/* Whether the bytes after the newest generation show a sign of a later one, as padding does not. */
static bool has_lost_generation(repairer *job, uint64_t start)
{
    const archive_ends *ends = &job->archive->ends;
    const archive_input input = source_as_input(job->input);
    uint8_t header[RECORD_HEADER_SIZE];
    uint32_t size = 0;
    parity_group group;
    return is_end_destroyed(job) ||
           (source_read(job->input, header, sizeof header, start) == COFFER_OK &&
            record_match(header, RECORD_UPDATE, (uint32_t)(ends->newest.generation + 1), &size)) ||
           group_find_first(&input, start, input.size, &group) == COFFER_OK;
}

/* The copy lacks any stubs that the archive ends with. They stay only before a generation. */
static coffer_status append_salvaged(repairer *job, uint64_t start, uint64_t *saved_count)
{
    const trailer *newest = &job->archive->ends.newest;
    source copy = {.kind = SOURCE_BORROWED_FD, .fd = job->to};
    coffer_write_options options = write_options(job);
    coffer_writer *writer = NULL;
    options.label = SALVAGED_LABEL;
    TRY(source_measure(&copy));
    TRY(trailer_is_stub(newest) ? stubs_append(job->to, newest->generation) : COFFER_OK);
    TRY(writer_create_update((update_target){.fd = job->to}, &options, &writer));
    writer_stand_for(writer, &(trailer){0}, false);
    TRY(salvage_from(job, start, writer, saved_count));
    return *saved_count > 0 || ftruncate(job->to, (off_t)copy.size) == 0
               ? COFFER_OK
               : FAIL_IO("cannot write the new archive", errno);
}

/* An interrupted update and a generation that lost its end look alike, so both are salvaged. */
static coffer_status salvage_tail(repairer *job)
{
    const trailer *newest = &job->archive->ends.newest;
    const uint64_t start = trailer_archive_size(newest);
    job->summary.dropped_size = job->input->size - min64(job->input->size, start);
    if ((job->summary.dropped_size == 0 && !is_end_destroyed(job)) || newest->needs.version == 1) {
        return COFFER_OK;
    }
    uint64_t saved_count = 0;
    TRY(append_salvaged(job, start, &saved_count));
    if (saved_count == 0 && !has_lost_generation(job, start)) {
        return COFFER_OK;
    }
    char text[ERROR_CAUSE_SIZE];
    snprintf(text, sizeof text, "generation %" PRIu64 " is %s; %s", newest->generation + 1,
             is_end_destroyed(job) ? "destroyed, with any after it" : "unfinished or cut short",
             saved_count > 0 ? "what remains of it is laid over the one before, with the label "
                               "'" SALVAGED_LABEL "'"
                             : "nothing of it can be saved");
    job->summary.outcome = saved_count > 0 ? COFFER_REPAIR_SALVAGED : job->summary.outcome;
    return tell_loss(job, NULL, COFFER_ERROR_DAMAGED, text);
}

static coffer_status open_input(repairer *job)
{
    const source *input = job->input;
    const coffer_open_options options = open_options(job);
    coffer_close(job->archive);
    TRY(input->kind == SOURCE_CALLBACK ? coffer_open_callback(input->read_at, input->context,
                                                              input->size, &options, &job->archive)
                                       : coffer_open_fd(input->fd, &options, &job->archive));
    job->tail = job->archive->ends.tail;
    job->noted_generation = max64(job->noted_generation, job->tail.noted_generation);
    return COFFER_OK;
}

/* Makes the view the input, if bytes have shifted. */
static coffer_status look_for_shifts(repairer *job, bool *has_shifted)
{
    TRY(realign(&job->file, &job->view));
    *has_shifted = job->view.stretches.count > 0;
    if (!*has_shifted) {
        return COFFER_OK;
    }
    job->realigned = (source){.kind = SOURCE_CALLBACK,
                              .read_at = realigned_read,
                              .context = &job->view,
                              .size = job->view.size};
    job->input = &job->realigned;
    return source_prepare(job->input);
}

/* A file that has lost both its ends does not even look like an archive. */
static bool may_be_salvaged(const repairer *job, coffer_status status)
{
    return status == COFFER_ERROR_DAMAGED || status == COFFER_ERROR_NOT_ARCHIVE ||
           (status == COFFER_ERROR_IO && !job->archive);
}

/*
 * An archive that is stored in a destroyed block can look like a shift. So where the parity cannot
 * make the view whole, the salvage takes the file as it is, if that has more intact content.
 */
static coffer_status mend_realigned(repairer *job)
{
    uint64_t plain_size = 0;
    uint64_t realigned_size = 0;
    TRY(job->archive ? block_health_measure_intact(job->archive, &plain_size) : COFFER_OK);
    failure first = {0};
    failure_keep(&first, open_input(job));
    failure_keep(&first, job->archive ? mend(job) : COFFER_OK);
    if (!may_be_salvaged(job, first.status)) {
        return failure_raise(&first);
    }
    TRY(job->archive ? block_health_measure_intact(job->archive, &realigned_size) : COFFER_OK);
    if (plain_size <= realigned_size) {
        return failure_raise(&first);
    }
    job->input = &job->file;
    TRY(open_input(job));
    return mend(job);
}

/* Looking for shifts reads all, so where the archive ends as it should, the parity comes first. */
static coffer_status open_and_mend(repairer *job)
{
    failure first = {0};
    failure_keep(&first, open_input(job));
    const bool ends_well = job->archive && job->tail.kind == TAIL_CLEAN;
    failure_keep(&first, ends_well ? mend(job) : COFFER_OK);
    if (first.status == COFFER_OK ? ends_well : !may_be_salvaged(job, first.status)) {
        return failure_raise(&first);
    }
    bool has_shifted = false;
    TRY(look_for_shifts(job, &has_shifted));
    if (has_shifted) {
        return mend_realigned(job);
    }
    TRY(failure_raise(&first));
    return mend(job);
}

static coffer_status repair_by_index(repairer *job)
{
    coffer_status status = open_and_mend(job);
    if (status == COFFER_ERROR_DAMAGED && job->archive) {
        status = salvage_by_index(job);
    }
    return status == COFFER_OK ? salvage_tail(job) : status;
}

static coffer_status describe_result(repairer *job)
{
    coffer_archive *copy = NULL;
    coffer_info info;
    TRY(open_copy(job, &copy));
    coffer_get_info(copy, &info);
    trailer first;
    if (info.format_version > 1 &&
        generation_find(&copy->input, &copy->ends.newest, 1, &first) == COFFER_OK) {
        const commit_note note =
            commit_note_for(&copy->ends.newest, commit_note_fingerprint(&first));
        commit_note_save(job->to, &note);
    }
    coffer_close(copy);
    job->summary.entry_count = info.entry_count - 1;
    job->summary.content_size = info.content_size;
    return info.entry_count == 1 && info.generation_count == 1 && job->summary.lost_count > 0
               ? FAIL_DAMAGED("damaged: none of its entries can be saved")
               : COFFER_OK;
}

static coffer_status check_destination(int fd)
{
    return lseek(fd, 0, SEEK_SET) == 0 && destination_can_read_back(fd)
               ? COFFER_OK
               : FAIL(COFFER_ERROR_ARGUMENT,
                      "the new archive must be an empty file that can be read back");
}

static coffer_status repair(repairer *job, const coffer_repair_options *options)
{
    TRY(options_copy(&job->given, sizeof job->given, options));
    TRY(check_destination(job->to));
    TRY(job->input->kind == SOURCE_CALLBACK ? COFFER_OK : source_measure(job->input));
    TRY(source_prepare(job->input));
    job->relayed =
        (coffer_repair_options){.lost = tell_loss, .progress = tell_progress, .context = job};
    failure refusal = {0};
    failure_keep(&refusal, repair_by_index(job));
    if (may_be_salvaged(job, refusal.status)) {
        TRY(salvage_without_index(job, &refusal));
    } else {
        TRY(failure_raise(&refusal));
    }
    return describe_result(job);
}

static coffer_status repair_source(source input, int to, const coffer_repair_options *options,
                                   coffer_repair_summary *summary)
{
    repairer job = {.file = input, .input = &job.file, .to = to};
    const coffer_status status = repair(&job, options);
    coffer_close(job.archive);
    source_close(&job.file);
    source_close(&job.realigned);
    free(job.view.stretches.items);
    donors_free(&job.donors);
    buffer_free(&job.lost_paths);
    buffer_free(&job.causes);
    if (summary) {
        *summary = job.summary;
    }
    return status;
}

coffer_status coffer_repair(int from, int to, const coffer_repair_options *options,
                            coffer_repair_summary *summary)
{
    return repair_source((source){.kind = SOURCE_BORROWED_FD, .fd = from}, to, options, summary);
}

coffer_status coffer_repair_callback(coffer_read_at_fn read_at, void *context, uint64_t size,
                                     int to, const coffer_repair_options *options,
                                     coffer_repair_summary *summary)
{
    const source input = {
        .kind = SOURCE_CALLBACK, .read_at = read_at, .context = context, .size = size};
    return repair_source(input, to, options, summary);
}
