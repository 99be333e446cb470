/*
 * Repair tries three things in turn: a copy that the parity makes whole; a new archive of all that
 * the index still leads to; and, where there is no index, one of all that the checkpoints name.
 */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/options.h"
#include "container/record.h"
#include "parity/finder.h"
#include "read/archive.h"
#include "read/walk.h"
#include "update/mend.h"
#include "update/repack.h"
#include "update/salvage.h"
#include "update/update.h"

#define SALVAGED_LABEL "salvaged"

typedef struct {
    source input;
    int to;
    coffer_repair_options given;
    coffer_repair_options relayed; /* the same, with the callbacks of this file */
    coffer_archive *archive;       /* NULL if the input does not open */
    coffer_repair_summary summary;

    /*
     * The losses in the generation that is being salvaged, each a path and a cause. They are told
     * only once the checkpoints have had their chance to make them good.
     */
    buffer losses;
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

static coffer_status start_again(repairer *job)
{
    job->summary = (coffer_repair_summary){.outcome = COFFER_REPAIR_SALVAGED};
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

static coffer_status verify_copy(repairer *job)
{
    const coffer_verify_options options = {.struct_size = sizeof options,
                                           .fault = stop_at_damage,
                                           .progress = tell_progress,
                                           .context = job};
    coffer_archive *copy = NULL;
    TRY(open_copy(job, &copy));
    const coffer_status status = coffer_verify(copy, &options);
    coffer_close(copy);
    return status == COFFER_ERROR_TOO_NEW ? COFFER_OK : status;
}

static coffer_status mend(repairer *job)
{
    mend_result result;
    TRY(mend_copy(job->archive, job->to, &job->relayed, &result));
    /* If the parity finds nothing, the fault that the user has met may be older than the parity. */
    TRY(result.is_proven && result.mended_size > 0 ? COFFER_OK : verify_copy(job));
    job->summary.outcome = result.mended_size > 0 ? COFFER_REPAIR_MENDED : COFFER_REPAIR_COPIED;
    job->summary.mended_size = result.mended_size;
    return COFFER_OK;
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
    buffer_put(&job->losses, path, strlen(path) + 1);
    buffer_put(&job->losses, text, strlen(text) + 1);
    return job->losses.failed ? FAIL_MEMORY() : COFFER_OK;
}

static coffer_status tell_remaining_losses(repairer *job, const tree *entries, uint64_t generation,
                                           uint64_t saved_count)
{
    for (size_t at = 0; at < job->losses.size;) {
        const char *path = (const char *)job->losses.data + at;
        const char *cause = path + strlen(path) + 1;
        at += strlen(path) + strlen(cause) + 2;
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
    job->losses.size = 0;
    return COFFER_OK;
}

static coffer_status add_from_checkpoints(void *context, coffer_writer *writer, uint64_t number)
{
    repairer *job = context;
    if (job->losses.size == 0) {
        return COFFER_OK;
    }
    coffer_repair_options quiet = job->relayed;
    salvage_request request = {.input = &job->archive->input, .options = &quiet};
    uint64_t saved_count = 0;
    quiet.lost = walk_ignore_loss;
    TRY(coffer_open_generation(job->archive, (int64_t)number, &request.index));
    request.from = request.index->ends.end.start;
    request.to = request.index->ends.end.index_offset;
    const coffer_status status = salvage_checkpoints(&request, writer, &saved_count);
    coffer_close(request.index);
    TRY(status);
    return tell_remaining_losses(job, &writer->entries, number, saved_count);
}

static int read_with_zeros(void *input, void *bytes, size_t size, uint64_t offset)
{
    const archive_input from = source_as_input(input);
    input_read_leniently(&from, bytes, size, offset);
    return 0;
}

/* Afterwards an unreadable sector is damage, which costs some files, and not a failure to read. */
static coffer_status reopen_leniently(repairer *job)
{
    const coffer_open_options options = open_options(job);
    coffer_close(job->archive);
    return coffer_open_callback(read_with_zeros, &job->input, job->input.size, &options,
                                &job->archive);
}

static coffer_status salvage_by_index(repairer *job)
{
    TRY(reopen_leniently(job));
    coffer_write_options writing = write_options(job);
    coffer_repack_options options = COFFER_REPACK_OPTIONS_INIT;
    writing.format_version = job->archive->ends.newest.needs.version;
    options.events =
        (coffer_events){.warning = keep_loss, .progress = tell_progress, .context = job};
    TRY(start_again(job));
    return repack_run(job->archive, job->to, &writing, &options, add_from_checkpoints, job, NULL);
}

/* Finishes the writer only if it got something, and destroys it. */
static coffer_status salvage_from(repairer *job, uint64_t offset, coffer_writer *writer,
                                  uint64_t *saved_count)
{
    const salvage_request request = {&job->input, offset, job->input.size, NULL, &job->relayed};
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
    TRY(start_again(job));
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

/* Whether the bytes after the newest generation show a sign of a later one, as padding does not. */
static bool has_lost_generation(repairer *job, uint64_t start)
{
    const archive_ends *ends = &job->archive->ends;
    const archive_input input = source_as_input(&job->input);
    uint8_t header[RECORD_HEADER_SIZE];
    uint32_t size = 0;
    parity_group group;
    return tail_hides_generations(&ends->tail) ||
           (source_read(&job->input, header, sizeof header, start) == COFFER_OK &&
            record_match(header, RECORD_UPDATE, (uint32_t)(ends->newest.generation + 1), &size)) ||
           group_find_first(&input, start, input.size, &group) == COFFER_OK;
}

/* An interrupted update and a generation that lost its end look alike, so both are salvaged. */
static coffer_status salvage_tail(repairer *job)
{
    const trailer *newest = &job->archive->ends.newest;
    const uint64_t start = trailer_archive_size(newest);
    job->summary.dropped_size = job->input.size - min64(job->input.size, start);
    if (job->summary.dropped_size == 0 || newest->needs.version == 1) {
        return COFFER_OK;
    }
    coffer_write_options options = write_options(job);
    coffer_writer *writer = NULL;
    uint64_t saved_count = 0;
    options.label = SALVAGED_LABEL;
    TRY(update_begin(job->to, NULL, &options, &writer));
    writer->end.has_time = false;
    writer->end.time = 0;
    TRY(salvage_from(job, start, writer, &saved_count));
    if (saved_count == 0 && !has_lost_generation(job, start)) {
        return COFFER_OK;
    }
    char text[ERROR_CAUSE_SIZE];
    snprintf(text, sizeof text, "generation %" PRIu64 " is %s; %s", newest->generation + 1,
             tail_hides_generations(&job->archive->ends.tail) ? "destroyed, with any after it"
                                                              : "unfinished or cut short",
             saved_count > 0 ? "what remains of it is laid over the one before, with the label "
                               "'" SALVAGED_LABEL "'"
                             : "nothing of it can be saved");
    job->summary.outcome = saved_count > 0 ? COFFER_REPAIR_SALVAGED : job->summary.outcome;
    return tell_loss(job, NULL, COFFER_ERROR_DAMAGED, text);
}

static coffer_status repair_by_index(repairer *job)
{
    coffer_status status = mend(job);
    if (status == COFFER_ERROR_DAMAGED) {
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
    coffer_close(copy);
    job->summary.entry_count = info.entry_count - 1;
    job->summary.content_size = info.content_size;
    return info.entry_count == 1 && info.generation_count == 1 && job->summary.lost_count > 0
               ? FAIL_DAMAGED("damaged: none of its entries can be saved")
               : COFFER_OK;
}

static coffer_status check_destination(int fd)
{
    struct stat facts;
    return fstat(fd, &facts) == 0 && S_ISREG(facts.st_mode) && facts.st_size == 0 &&
                   (fcntl(fd, F_GETFL) & (O_ACCMODE | O_APPEND)) == O_RDWR &&
                   lseek(fd, 0, SEEK_SET) == 0
               ? COFFER_OK
               : FAIL(COFFER_ERROR_ARGUMENT,
                      "the new archive must be an empty file that can be read back");
}

static coffer_status open_input(repairer *job)
{
    const source *input = &job->input;
    const coffer_open_options options = open_options(job);
    return input->kind == SOURCE_CALLBACK
               ? coffer_open_callback(input->read_at, input->context, input->size, &options,
                                      &job->archive)
               : coffer_open_fd(input->fd, &options, &job->archive);
}

static coffer_status repair(repairer *job, const coffer_repair_options *options)
{
    TRY(options_copy(&job->given, sizeof job->given, options));
    TRY(check_destination(job->to));
    TRY(job->input.kind == SOURCE_CALLBACK ? COFFER_OK : source_measure(&job->input));
    TRY(source_start_healing(&job->input));
    job->relayed =
        (coffer_repair_options){.lost = tell_loss, .progress = tell_progress, .context = job};
    failure refusal = {0};
    failure_keep(&refusal, open_input(job));
    failure_keep(&refusal, job->archive ? repair_by_index(job) : COFFER_OK);
    /* A file that has lost both its ends does not even look like an archive. */
    if (refusal.status == COFFER_ERROR_DAMAGED || refusal.status == COFFER_ERROR_NOT_ARCHIVE ||
        (refusal.status == COFFER_ERROR_IO && !job->archive)) {
        TRY(salvage_without_index(job, &refusal));
    } else {
        TRY(failure_raise(&refusal));
    }
    return describe_result(job);
}

static coffer_status repair_source(source input, int to, const coffer_repair_options *options,
                                   coffer_repair_summary *summary)
{
    repairer job = {.input = input, .to = to};
    const coffer_status status = repair(&job, options);
    coffer_close(job.archive);
    source_close(&job.input);
    buffer_free(&job.losses);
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
