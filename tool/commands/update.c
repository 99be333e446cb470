/* coffer update */
#include "commands/commands.h"

#include "archive/naming.h"
#include "archive/source.h"
#include "cli/report.h"
#include "packing/job.h"
#include "terminal/progress.h"
#include "terminal/words.h"

#include <inttypes.h>
#include <string.h>
#include <unistd.h>

static void tell_of_changes(coffer_writer *writer, const char *archive)
{
    coffer_update_summary changes;
    coffer_writer_get_changes(writer, &changes);
    coffer_info base = {.end_uncertain = true};
    if (coffer_writer_base(writer) != NULL) {
        coffer_get_info(coffer_writer_base(writer), &base);
    }
    if (changes.discarded_size > 0 && !base.end_uncertain) {
        report(STATUS_DONE, archive, "dropped %s that an interrupted update had left",
               words_size(changes.discarded_size).text);
    }
    if (changes.converted) {
        report(STATUS_DONE, archive,
               "it now has format 2, which older releases cannot read; "
               "'coffer repack --format 1' makes a copy for them");
    }
    if (changes.generation == 0) {
        progress_summary("nothing changed, so nothing was written; checked");
        return;
    }
    progress_summary("generation %" PRIu64 ": %" PRIu64 " added, %" PRIu64 " changed, %" PRIu64
                     " removed; wrote %s",
                     changes.generation, changes.added, changes.changed, changes.removed,
                     words_size(changes.stored_size).text);
}

static coffer_status on_warning(void *context, coffer_severity severity, const char *path,
                                const char *text)
{
    const packing_job *job = context;
    return report_warning(NULL, severity, path != NULL ? path : job->arguments->operands[0], text);
}

static void update_archive(packing_job *job, const char *archive)
{
    coffer_writer *writer = NULL;
    job->writing.progress = NULL;
    job->writing.warning = on_warning;
    job->writing.warning_context = job;
    const coffer_status opened = coffer_writer_update(archive, &job->writing, &writer);
    if (opened != COFFER_OK) {
        source_report_refusal(job->arguments, archive, opened);
        return;
    }
    progress_start(job->arguments, "updating", stdout);
    if (job_fill(job, writer, archive) &&
        report_check(coffer_writer_finish(writer, NULL), archive)) {
        report_work_done();
        tell_of_changes(writer, archive);
    }
    progress_stop();
    coffer_writer_destroy(writer);
}

static void run(const cli_arguments *arguments)
{
    if (strcmp(arguments->operands[0], "-") == 0) {
        cli_refuse(arguments, "an update needs a file; only pack writes to standard output");
        return;
    }
    packing_job job;
    const char *archive = arguments->operands[0];
    if (job_prepare(&job, arguments) &&
        (access(archive, F_OK) == 0 || naming_check_new(arguments, archive))) {
        update_archive(&job, archive);
    }
    job_free(&job);
}

static const cli_option options[] = {
    CLI_OPTION_PATHS_DIRECTORY,
    {"rescan", 0, NULL, "read every file, and check every reused block"},
    CLI_OPTIONS_PACKING,
    CLI_OPTIONS_END};

const cli_command update_command = {
    .name = "update",
    .usage = "[OPTIONS] ARCHIVE PATH...",
    .summary = "add a generation to an archive",
    .description =
        "Adds a generation in which each PATH is as it is on disk now, deletions below it\n"
        "included. Other entries and all earlier generations stay. Unchanged files are\n"
        "not read, and without a change or a label nothing is written. A missing ARCHIVE\n"
        "is made. The level, block size and parity default to the last generation's.\n",
    .examples = "  coffer update photos.coffer photos\n"
                "  coffer update --label v2.1 -C project project.coffer .\n"
                "  pg_dump shop | coffer update --stdin-name shop.sql dumps.coffer\n",
    .options = options,
    .digit_option = "level",
    .min_operands = 1,
    .max_operands = CLI_UNLIMITED,
    .run = run,
};
