#include "maintain/repack.h"

#include <inttypes.h>
#include <unistd.h>

#include "base/options.h"
#include "index/archive.h"
#include "index/stat_cache_table.h"
#include "maintain/repack_sink.h"
#include "read/bulk/bulk_read.h"
#include "store/appender.h"
#include "tree/archive_source.h"
#include "tree/members.h"
#include "write/stored_content.h"
#include "write/writer.h"

/* Version 1 does not record its level. Blocks larger than this came from level 6 or above. */
#define QUICK_BLOCK_SIZE_MAX (4 * MIB)
#define LARGE_BLOCK_LEVEL 6

typedef struct {
    coffer_archive *archive;
    int fd;
    coffer_write_options writing;
    coffer_repack_options given;
    repack_supplement_fn supplement;
    void *context;
    tree_events events;
    uint64_t first; /* the generations that are kept */
    uint64_t last;
    bool recodes; /* the files are decoded and encoded again, and the mover is not used */
    block_mover mover;
    uint32_t largest_block;
    uint64_t content_size;  /* of all the generations, for the progress */
    coffer_archive *viewed; /* the generation that is being read */
    coffer_archive *before; /* the one that was written last */
    coffer_repack_summary summary;
} repacker;

static coffer_status survey_entry(void *context, coffer_visit *visit)
{
    repacker *job = context;
    if (visit->entry->type != COFFER_TYPE_FILE) {
        return COFFER_OK;
    }
    job->content_size += visit->entry->inode == visit->entry->id ? visit->entry->size : 0;
    const coffer_status status =
        job->recodes ? COFFER_OK : block_mover_survey(&job->mover, job->viewed, visit->entry->id);
    return status == COFFER_ERROR_DAMAGED ? COFFER_OK : status;
}

/* Damage is passed over here, and named when the generation is written. */
static coffer_status survey_generation(repacker *job, uint64_t number)
{
    const coffer_events silent = {.warning = events_ignore_warning};
    coffer_status status = coffer_open_generation(job->archive, (int64_t)number, &job->viewed);
    if (status == COFFER_OK) {
        const trailer *end = &job->viewed->ends.end;
        job->largest_block = max32(job->largest_block, end->largest_block);
        job->recodes |= job->writing.level != 0 && job->writing.level != end->options.level;
        status =
            coffer_walk_selection(job->viewed, &job->given.selection, &silent, survey_entry, job);
        coffer_close(job->viewed);
    }
    job->viewed = NULL;
    return status == COFFER_ERROR_DAMAGED ? events_advance(&job->events, 0) : status;
}

static coffer_status check_destination(const repacker *job)
{
    if (job->first == job->last) {
        return COFFER_OK;
    }
    if (job->writing.format_version == 1) {
        return FAIL(COFFER_ERROR_ARGUMENT, "format 1 holds one generation; choose one");
    }
    if (lseek(job->fd, 0, SEEK_SET) != 0 || !destination_can_read_back(job->fd)) {
        return FAIL(COFFER_ERROR_ARGUMENT, "several generations need a new file that can be read "
                                           "back; name one, or choose one generation");
    }
    return COFFER_OK;
}

static coffer_status make_plan(repacker *job)
{
    const archive_ends *ends = &job->archive->ends;
    const coffer_write_options *writing = &job->writing;
    const uint64_t kept = job->given.open_generation_only ? 1 : job->given.keep_last;
    job->last = job->given.open_generation_only ? ends->end.generation : ends->newest.generation;
    job->first = kept == 0 || kept > job->last ? 1 : job->last - kept + 1;
    job->given.selection.member_count = 0;
    TRY(check_destination(job));
    job->recodes = writing->algorithm != COFFER_ALGORITHM_AUTO || writing->block_size != 0 ||
                   writing->no_solid;
    for (uint64_t number = job->first; number <= job->last; number++) {
        TRY(survey_generation(job, number));
    }
    job->recodes |= writing->format_version == 1 && job->mover.needs_format_2;
    events_set_total(&job->events, job->content_size);
    return COFFER_OK;
}

static coffer_status poll_events(void *context, uint64_t done, uint64_t total)
{
    (void)done;
    (void)total;
    return events_advance(context, 0);
}

/* What the caller does not change stays as the generation was written. */
static coffer_write_options options_for(repacker *job, const trailer *old)
{
    coffer_write_options options = job->writing;
    options.struct_size = sizeof options;
    options.progress = poll_events;
    options.progress_context = &job->events;
    if (options.level == 0) {
        const uint32_t guessed =
            old->largest_block > QUICK_BLOCK_SIZE_MAX ? LARGE_BLOCK_LEVEL : CODEC_LEVEL_DEFAULT;
        options.level = old->options.level ? min32(old->options.level, CODEC_LEVEL_MAX) : guessed;
        options.block_size = options.block_size ? options.block_size : old->options.block_size;
    }
    if (options.format_version != 1 && options.parity == 0 && !options.no_parity) {
        options.no_parity = old->options.parity == PARITY_SETTING_NONE;
        options.parity = options.no_parity ? 0 : old->options.parity;
    }
    if (options.format_version != 1 && old->label[0] != '\0' &&
        !(options.label && old->generation == job->last)) {
        options.label = old->label;
    } else if (old->generation != job->last) {
        options.label = NULL;
    }
    if (!job->recodes) {
        options.block_size = max32(job->largest_block, COFFER_BLOCK_SIZE_MIN);
    }
    return options;
}

static coffer_status start_generation(repacker *job, const trailer *old, coffer_writer **writer)
{
    const coffer_write_options options = options_for(job, old);
    if (job->first == job->last) {
        TRY(coffer_writer_create_fd(job->fd, &options, writer));
    } else {
        TRY(writer_create_update((update_target){.fd = job->fd}, &options, writer));
    }
    writer_stand_for(*writer, old, !job->recodes);
    return coffer_writer_base(*writer) ? coffer_writer_remove(*writer, "") : COFFER_OK;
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

static coffer_status fill_generation(repacker *job, coffer_writer *writer)
{
    repack_sink sink = {.writer = writer,
                        .events = &job->events,
                        .mover = job->recodes ? NULL : &job->mover,
                        .before = job->before};
    coffer_write_summary written;
    repack_sink_init(&sink);
    /* Later generations read only the files that changed, which no plan foresees. */
    if (!job->before && (job->recodes || job->mover.distrusts_blocks)) {
        TRY(archive_source_plan_reads(job->viewed, &job->given.selection));
    }
    const coffer_status status =
        archive_source_run(job->viewed, &job->given.selection, &job->events, &sink.sink);
    repack_sink_free(&sink);
    TRY(status);
    TRY(job->supplement ? job->supplement(job->context, writer, job->viewed->ends.end.generation)
                        : COFFER_OK);
    TRY(copy_stat_cache(job->viewed, writer));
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
    coffer_status status = coffer_open_generation(job->archive, (int64_t)number, &job->viewed);
    if (status == COFFER_ERROR_DAMAGED) {
        return events_warn(&job->events, COFFER_SEVERITY_DAMAGED, NULL,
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

static coffer_status run(repacker *job)
{
    TRY(make_plan(job));
    for (uint64_t number = job->first; number <= job->last; number++) {
        TRY(write_generation(job, number));
    }
    job->summary.copied_block_count = job->mover.copied_count;
    return job->summary.generation_count > 0 ? COFFER_OK
                                             : FAIL_DAMAGED("damaged: no generation can be read");
}

coffer_status repack_run(coffer_archive *archive, int fd, const coffer_write_options *writing,
                         const coffer_repack_options *options, repack_supplement_fn supplement,
                         void *context, coffer_repack_summary *summary)
{
    repacker job = {.archive = archive, .fd = fd, .supplement = supplement, .context = context};
    TRY(options_copy(&job.writing, sizeof job.writing, writing));
    TRY(options_copy(&job.given, sizeof job.given, options));
    job.mover.distrusts_blocks = supplement != NULL || job.given.skip_damaged;
    events_init(&job.events, &job.given.events);
    const coffer_status status = run(&job);
    coffer_close(job.before);
    block_mover_free(&job.mover);
    events_free(&job.events);
    if (summary) {
        *summary = job.summary;
    }
    return status;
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
    if (!given.skip_damaged) {
        return repack_run(archive, fd, writing, options, NULL, NULL, summary);
    }
    const coffer_open_options reading = {.struct_size = sizeof reading,
                                         .threads = bulk_threads(archive),
                                         .cache_size = coffer_cache_size(archive),
                                         .generation = (int64_t)archive->ends.end.generation};
    coffer_archive *lenient = NULL;
    TRY(coffer_open_callback(source_read_with_zeros, &archive->input, archive->input.size, &reading,
                             &lenient));
    const coffer_status status = repack_run(lenient, fd, writing, options, NULL, NULL, summary);
    coffer_close(lenient);
    return status;
}
