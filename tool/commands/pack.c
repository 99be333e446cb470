/* coffer pack */
#include "commands/commands.h"

#include "archive/destination.h"
#include "cli/report.h"
#include "packing/job.h"
#include "system/signals.h"
#include "terminal/progress.h"
#include "terminal/words.h"

static void print_summary(const coffer_write_summary *summary)
{
    char share[32] = "";
    if (summary->archive_size < summary->content_size) {
        snprintf(share, sizeof share, " (%.1f%%)",
                 100 * (double)summary->archive_size / (double)summary->content_size);
    }
    progress_summary(
        "packed %s, %s, into %s%s", words_count(summary->entry_count, "entry", "entries").text,
        words_size(summary->content_size).text, words_size(summary->archive_size).text, share);
}

/* An archive that is empty because everything was left out must not replace one that is not. */
static bool check_not_empty(const coffer_write_summary *summary, const destination *out)
{
    if (summary->entry_count == 0 && report_status() == STATUS_INCOMPLETE) {
        report(STATUS_FAILED, out->name, "not written, since no entry could be packed");
        return false;
    }
    return true;
}

static void write_archive(packing_job *job, destination *out)
{
    coffer_writer *writer = NULL;
    coffer_write_summary summary;
    job->tree.output = out->file;
    if (!destination_check_verify(out, job->arguments)) {
        return;
    }
    progress_start(job->arguments, "packing", out->is_stdout ? stderr : stdout);
    if (report_check(coffer_writer_create(coffer_output_write, out->file, &job->writing, &writer),
                     out->name) &&
        job_fill(job, writer, out->name) &&
        report_check(coffer_writer_finish(writer, &summary), out->name) &&
        check_not_empty(&summary, out) && destination_commit(out)) {
        print_summary(&summary);
    }
    progress_stop();
    coffer_writer_destroy(writer);
}

static void run(const cli_arguments *arguments)
{
    packing_job job;
    destination out = {0};
    if (job_prepare(&job, arguments) && destination_open(&out, arguments->operands[0], arguments)) {
        write_archive(&job, &out);
    }
    destination_close(&out);
    job_free(&job);
    signals_deliver();
}

static const cli_option options[] = {
    CLI_OPTION_PATHS_DIRECTORY,
    {"force", 0, NULL, "replace ARCHIVE, and drop all its generations"},
    CLI_OPTION_FORMAT,
    CLI_OPTIONS_PACKING,
    CLI_OPTIONS_END};

const cli_command pack_command = {
    .name = "pack",
    .usage = "[OPTIONS] ARCHIVE PATH...",
    .summary = "make an archive of files and directories",
    .description =
        "Stores each PATH, with all below it, in a new ARCHIVE; \"-\" is standard output.\n"
        "The archive takes its name only when it is whole and on the disk. The same tree\n"
        "and options give the same bytes; SOURCE_DATE_EPOCH clamps the times.\n",
    .examples = "  coffer pack photos.coffer photos\n"
                "  coffer pack -9 --exclude '*.o' -C project project.coffer .\n"
                "  coffer pack --rule '*.txt=bwt' books.coffer books\n"
                "  coffer pack --from release.tar.gz release.coffer\n"
                "  git ls-files -z | coffer pack -0 --files-from - sources.coffer\n",
    .options = options,
    .digit_option = "level",
    .min_operands = 1,
    .max_operands = CLI_UNLIMITED,
    .run = run,
};
