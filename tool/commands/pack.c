/* coffer pack */
#include "commands/commands.h"

#include "archive/destination.h"
#include "cli/report.h"
#include "packing/job.h"
#include "system/signals.h"
#include "terminal/progress.h"
#include "terminal/words.h"

static void print_summary(const coffer_write_summary *summary, bool is_dry)
{
    char share[32] = "";
    if (summary->archive_size < summary->content_size) {
        snprintf(share, sizeof share, " (%.1f%%)",
                 100 * (double)summary->archive_size / (double)summary->content_size);
    }
    progress_summary("%spacked %s, %s, into %s%s", is_dry ? "would have " : "",
                     words_count(summary->entry_count, "entry", "entries").text,
                     words_size(summary->content_size).text, words_size(summary->archive_size).text,
                     share);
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

static int discard(void *context, const void *data, size_t size)
{
    (void)context, (void)data, (void)size;
    return 0;
}

static bool write_archive(packing_job *job, destination *out, coffer_write_summary *summary)
{
    const cli_arguments *arguments = job->arguments;
    const bool is_dry = cli_has(arguments, "dry-run");
    const bool is_json = cli_has(arguments, "json");
    coffer_writer *writer = NULL;
    job->tree.output = out->file;
    job->writing.verify = job->writing.verify && !is_dry;
    if (is_json && out->is_stdout) {
        return cli_refuse(arguments, "--json and the archive cannot both go to standard output");
    }
    if (!is_dry && !destination_check_verify(out, arguments)) {
        return false;
    }
    progress_start(arguments, "packing", out->is_stdout || is_json ? stderr : stdout);
    if (is_dry && !is_json) {
        progress_show_names(stdout);
    }
    const coffer_write_fn write = is_dry ? discard : coffer_output_write;
    const bool is_done =
        report_check(coffer_writer_create(write, out->file, &job->writing, &writer), out->name) &&
        job_fill(job, writer, out->name) &&
        report_check(coffer_writer_finish(writer, summary), out->name) &&
        check_not_empty(summary, out) && (is_dry || destination_commit(out));
    if (is_done) {
        report_work_done();
    }
    if (is_done && !is_json) {
        print_summary(summary, is_dry);
    }
    progress_stop();
    coffer_writer_destroy(writer);
    return is_done;
}

static void run(const cli_arguments *arguments)
{
    packing_job job;
    destination out = {0};
    coffer_write_summary summary;
    const char *name = arguments->operands[0];
    const bool is_dry = cli_has(arguments, "dry-run");
    const bool is_done =
        job_prepare(&job, arguments) &&
        (is_dry ? destination_open_dry : destination_open)(&out, name, arguments) &&
        write_archive(&job, &out, &summary);
    destination_close(&out);
    job_free(&job);
    signals_deliver();
    if (cli_has(arguments, "json") && report_status() != STATUS_USAGE) {
        putchar('{');
        job_print_fields(arguments, is_done ? &summary : NULL);
        puts("}");
    }
}

static const cli_option options[] = {
    {"force", 0, NULL, "replace ARCHIVE, and drop all its generations"},
    {"dry-run", 'n', NULL, "name what would be stored, and write nothing"},
    CLI_OPTION_LABEL,
    CLI_OPTIONS_INPUTS,
    CLI_OPTIONS_ENCODING,
    CLI_OPTION_FORMAT,
    CLI_OPTIONS_RUNNING,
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
                "  coffer pack --exclude-vcs --prefix tool-1.2 --mode go-w tool-1.2.coffer .\n"
                "  coffer pack --rule '*.txt=bwt' books.coffer books\n"
                "  coffer pack --from release.tar.gz release.coffer\n"
                "  git ls-files -z | coffer pack -0 --files-from - sources.coffer\n",
    .options = options,
    .digit_option = "level",
    .min_operands = 1,
    .max_operands = CLI_UNLIMITED,
    .run = run,
};
