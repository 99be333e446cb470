#include "maintain/repack.h"

#include <inttypes.h>
#include <unistd.h>

#include "base/options.h"
#include "index/archive.h"
#include "index/stat_cache_table.h"
#include "maintain/repack_sink.h"
#include "maintain/verbatim.h"
#include "read/bulk/bulk_read.h"
#include "store/appender.h"
#include "tree/archive_source.h"
#include "tree/members.h"
#include "write/stored_content.h"
#include "write/writer.h"

typedef struct {
    repack_plan *plan;
    int fd;
    const changed_entries *changes; /* of the generation in hand */
    block_mover mover;
    coffer_archive *viewed; /* the generation that is being read */
    coffer_archive *before; /* the one that was written last */
    bool seeks_repeats; /* from the first generation on whose writer looked only at its parent */
    coffer_repack_summary summary;
} repacker;

static bool is_history(const repack_plan *plan)
{
    return plan->numbers.count > 1 || plan->keeps_numbers;
}

static coffer_status poll_events(void *context, uint64_t done, uint64_t total)
{
    (void)done;
    (void)total;
    return events_advance(context, 0);
}

static coffer_status start_generation(repacker *job, const trailer *old, coffer_writer **writer)
{
    repack_plan *plan = job->plan;
    coffer_write_options options = repack_plan_options(plan, old);
    options.progress = poll_events;
    options.progress_context = &plan->events;
    TRY(plan->request.kept ? repack_plan_block_size(plan, old, &job->mover.gathered_size)
                           : COFFER_OK);
    if (!plan->recodes) {
        options.block_size =
            max32(max32(plan->largest_block, job->mover.gathered_size), COFFER_BLOCK_SIZE_MIN);
    }
    TRY(plan->keeps_numbers ? stubs_append(job->fd, old->generation - 1) : COFFER_OK);
    TRY(is_history(plan) ? writer_create_update((update_target){.fd = job->fd}, &options, writer)
                         : coffer_writer_create_fd(job->fd, &options, writer));
    writer_stand_for(*writer, old, !plan->recodes);
    return COFFER_OK;
}

/* They only spare the next update some reading, so the loss of them is no failure. */
static coffer_status copy_stat_cache(coffer_archive *from, coffer_writer *writer)
{
    buffer cache = {0};
    const bool readable = archive_read_stat_cache(from, &cache) == COFFER_OK;
    const coffer_status status =
        readable ? writer_set_stat_cache(writer, cache.data, cache.size) : COFFER_OK;
    buffer_free(&cache);
    return status;
}

static coffer_status add_entries(repacker *job, repack_sink *sink)
{
    repack_plan *plan = job->plan;
    const coffer_selection *selection = &plan->options.selection;
    /* Later generations read only the files that changed, which no plan foresees. */
    if (!job->before && (plan->recodes || plan->distrusts_blocks)) {
        TRY(archive_source_plan_reads(job->viewed, selection));
    }
    /* What the generation before has lost is tried again, and named again. */
    if (job->before && job->changes->since == job->before->ends.end.generation &&
        plan->events.worst == COFFER_SEVERITY_NOTICE) {
        sink->changes = job->changes;
        TRY(changed_entries_remove(job->changes, job->before, sink->writer));
        TRY(archive_source_run_except(job->viewed, repack_sink_passes_over, &plan->events,
                                      &sink->sink));
    } else {
        TRY(coffer_writer_base(sink->writer) ? coffer_writer_remove(sink->writer, "") : COFFER_OK);
        TRY(archive_source_run(job->viewed, selection, &plan->events, &sink->sink));
    }
    return block_mover_flush(&job->mover, sink->writer);
}

static coffer_status fill_generation(repacker *job, coffer_writer *writer)
{
    const repack_request *request = &job->plan->request;
    const trailer *old = &job->viewed->ends.end;
    job->seeks_repeats |=
        job->before && !old->searched_history && !request->kept && !job->plan->distrusts_blocks;
    if (!job->plan->recodes && !job->seeks_repeats) {
        writer_keep_search_flag(writer, old);
    }
    repack_sink sink = {.writer = writer,
                        .events = &job->plan->events,
                        .mover = job->plan->recodes ? NULL : &job->mover,
                        .seeks_repeats = job->seeks_repeats,
                        .before = job->before};
    coffer_write_summary written;
    repack_sink_init(&sink);
    const coffer_status status = add_entries(job, &sink);
    repack_sink_free(&sink);
    TRY(status);
    if (request->supplement) {
        TRY(request->supplement(request->context, writer, job->viewed->ends.end.generation));
    }
    TRY(copy_stat_cache(job->viewed, writer));
    TRY(writer_copy_owner_names(writer, job->viewed));
    TRY(coffer_writer_finish(writer, &written));
    job->summary.generation_count++;
    job->summary.entry_count = written.entry_count;
    job->summary.archive_size = written.archive_size;
    job->summary.block_count = writer_block_count(writer);
    return COFFER_OK;
}

static coffer_status write_generation(repacker *job, uint64_t number)
{
    coffer_writer *writer = NULL;
    coffer_status status =
        coffer_open_generation(job->plan->request.archive, (int64_t)number, &job->viewed);
    if (status == COFFER_ERROR_DAMAGED) {
        return events_warn(&job->plan->events, COFFER_SEVERITY_DAMAGED, NULL,
                           "generation %" PRIu64 " is lost: %s", number, coffer_last_error());
    }
    TRY(status);
    status = start_generation(job, &job->viewed->ends.end, &writer);
    status = status == COFFER_OK ? fill_generation(job, writer) : status;
    coffer_writer_destroy(writer);
    coffer_close(job->before);
    job->before = job->viewed;
    return status;
}

static coffer_status copy_start(repacker *job, uint64_t present_size)
{
    repack_plan *plan = job->plan;
    coffer_archive *archive = plan->request.archive;
    TRY(events_advance(&plan->events, present_size));
    TRY(verbatim_copy(archive->input.fd, job->fd, present_size, plan->copied_size, &plan->events));
    job->summary.generation_count = plan->copied_count;
    job->mover.copied_count = job->mover.settled_count = plan->copied_block_count;
    return coffer_open_generation(archive, (int64_t)plan->numbers.items[plan->copied_count - 1],
                                  &job->before);
}

static coffer_status write_all(repacker *job, uint64_t present_size)
{
    const repack_plan *plan = job->plan;
    TRY(plan->copied_count > 0 ? copy_start(job, present_size) : COFFER_OK);
    for (size_t i = plan->copied_count; i < plan->numbers.count; i++) {
        job->changes = &plan->changes[i];
        TRY(write_generation(job, plan->numbers.items[i]));
    }
    job->summary.copied_block_count = job->mover.copied_count;
    return job->summary.generation_count > 0 ? COFFER_OK
                                             : FAIL_DAMAGED("damaged: no generation can be read");
}

coffer_status repack_write(repack_plan *plan, int fd, uint64_t present_size,
                           coffer_repack_summary *summary, uint64_t *encoded_size)
{
    repacker job = {
        .plan = plan,
        .fd = fd,
        .mover = {.usage = &plan->usage,
                  .distrusts_blocks = plan->distrusts_blocks,
                  .sketches_blocks = !plan->request.kept && plan->writing.format_version != 1}};
    coffer_status status = plan->recodes
                               ? COFFER_OK
                               : copied_features_load(&job.mover.features, plan->request.archive);
    status = status == COFFER_OK ? write_all(&job, present_size) : status;
    *summary = job.summary;
    *encoded_size = job.mover.encoded_size;
    coffer_close(job.before);
    block_mover_free(&job.mover);
    return status;
}

coffer_status repack_run(const repack_request *request, int fd, coffer_repack_summary *summary)
{
    repack_plan plan;
    coffer_repack_summary written = {0};
    coffer_status status = repack_plan_make(&plan, request);
    if (status == COFFER_OK && is_history(&plan) &&
        (lseek(fd, 0, SEEK_SET) != 0 || !destination_can_read_back(fd))) {
        status = FAIL(COFFER_ERROR_ARGUMENT, "several generations need a new file that can be read "
                                             "back; name one, or choose one generation");
    }
    status = status == COFFER_OK ? repack_write(&plan, fd, 0, &written, &(uint64_t){0}) : status;
    repack_plan_free(&plan);
    if (summary) {
        *summary = written;
    }
    return status;
}

coffer_status repack_open_leniently(coffer_archive *archive, coffer_archive **lenient)
{
    const bool is_kept = !trailer_is_stub(&archive->ends.end);
    const coffer_open_options reading = {.struct_size = sizeof reading,
                                         .threads = bulk_threads(archive),
                                         .cache_size = coffer_cache_size(archive),
                                         .generation =
                                             is_kept ? (int64_t)archive->ends.end.generation : 0};
    return coffer_open_callback(source_read_with_zeros, &archive->input, archive->input.size,
                                &reading, lenient);
}

/* Without this, a new archive would lack generations and nobody would hear of it. */
static coffer_status warn_of_end(const coffer_archive *archive, const coffer_repack_options *given)
{
    const archive_ends *ends = &archive->ends;
    if (!tail_hides_generations(&ends->tail) || given->open_generation_only) {
        return COFFER_OK;
    }
    tree_events events;
    events_init(&events, &given->events);
    const coffer_status status =
        members_warn_of_damage(&events, NULL, tail_check(&ends->tail, &ends->newest));
    events_free(&events);
    return status;
}

coffer_status coffer_repack(coffer_archive *archive, int fd, const coffer_write_options *writing,
                            const coffer_repack_options *options, coffer_repack_summary *summary)
{
    coffer_repack_options given;
    TRY(options_copy(&given, sizeof given, options));
    TRY(warn_of_end(archive, &given));
    coffer_archive *lenient = NULL;
    TRY(given.skip_damaged ? repack_open_leniently(archive, &lenient) : COFFER_OK);
    const repack_request request = {
        .archive = lenient ? lenient : archive, .writing = writing, .options = options};
    const coffer_status status = repack_run(&request, fd, summary);
    coffer_close(lenient);
    return status;
}
