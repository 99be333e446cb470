/* coffer repack */
#include "commands/commands.h"

#include <string.h>
#include <sys/stat.h>

#include "archive/destination.h"
#include "archive/exclusions.h"
#include "archive/source.h"
#include "archive/write_options.h"
#include "cli/excludes.h"
#include "cli/report.h"
#include "cli/values.h"
#include "system/signals.h"
#include "terminal/progress.h"
#include "terminal/words.h"

typedef struct {
    const cli_arguments *arguments;
    coffer_write_options writing;
    coffer_repack_options options;
    source from;
    destination out;
    uint64_t excluded_count;
} repacking;

/* A new archive that lacks something must not pass for a whole one. */
static coffer_status stop_at_damage(void *context, coffer_severity severity, const char *path,
                                    const char *text)
{
    const coffer_status status = report_warning(context, severity, path, text);
    if (severity != COFFER_SEVERITY_DAMAGED) {
        return status;
    }
    report(STATUS_DAMAGED, NULL,
           "nothing was written; --skip-damaged leaves out what is lost, and 'coffer repair' saves "
           "all that can be saved");
    return COFFER_ERROR_CANCELLED;
}

static coffer_status skip_damage(void *context, coffer_severity severity, const char *path,
                                 const char *text)
{
    return report_warning(
        context, severity == COFFER_SEVERITY_DAMAGED ? COFFER_SEVERITY_INCOMPLETE : severity, path,
        text);
}

static bool parse_options(repacking *job)
{
    const cli_arguments *arguments = job->arguments;
    job->options.open_generation_only = source_names_generation(arguments);
    if (job->options.open_generation_only && cli_has(arguments, "keep-last")) {
        return cli_refuse(arguments, "%s keeps one generation, so it does not go with --keep-last",
                          cli_has(arguments, "at") ? "--at" : "-g");
    }
    if (!write_options_parse(arguments, &job->writing)) {
        return false;
    }
    job->writing.random_access = cli_has(arguments, "random-access");
    if (job->writing.random_access && job->writing.format_version == 1) {
        return cli_refuse(arguments,
                          "--random-access needs format 2; leave out either it or --format 1");
    }
    return value_number(arguments, "keep-last", 1, UINT64_MAX, &job->options.keep_last) &&
           excludes_parse(arguments, &job->options.selection);
}

static bool is_own_input(const repacking *job)
{
    struct stat input;
    struct stat output;
    return fstat(job->from.fd, &input) == 0 && stat(job->arguments->operands[1], &output) == 0 &&
           input.st_dev == output.st_dev && input.st_ino == output.st_ino;
}

static bool check_usage(const repacking *job)
{
    const cli_arguments *arguments = job->arguments;
    coffer_info info;
    coffer_generation open;
    coffer_get_info(job->from.archive, &info);
    coffer_generation other;
    const bool several =
        coffer_get_generation(job->from.archive, -2, &other) != COFFER_ERROR_NOT_FOUND &&
        job->options.keep_last != 1 && !job->options.open_generation_only;
    if (is_own_input(job)) {
        return cli_refuse(arguments,
                          "NEW is ARCHIVE itself; give another name, and rename it afterwards");
    }
    if (several && (job->writing.format_version == 1 || strcmp(arguments->operands[1], "-") == 0)) {
        return cli_refuse(arguments, "%s takes one generation; choose it with -g, as in -g -1",
                          job->writing.format_version == 1 ? "format 1" : "standard output");
    }
    if (job->writing.format_version == 1 &&
        coffer_get_generation(job->from.archive, (int64_t)info.generation, &open) == COFFER_OK &&
        open.label[0] != '\0') {
        report(STATUS_DONE, NULL, "format 1 has no labels, so '%s' is left out", open.label);
    }
    return true;
}

static void summarize(const repacking *job, const coffer_repack_summary *summary)
{
    coffer_info before;
    coffer_get_info(job->from.archive, &before);
    char excluded[96] = "";
    if (job->options.selection.exclude_count > 0) {
        snprintf(excluded, sizeof excluded, ", and excluded %s,",
                 words_count(job->excluded_count, "entry", "entries").text);
    }
    progress_summary("repacked %s from %s into %s%s",
                     words_count(summary->generation_count, "generation", "generations").text,
                     words_size(before.archive_size).text, words_size(summary->archive_size).text,
                     excluded);
}

static void write_archive(repacking *job)
{
    coffer_output_info output;
    coffer_repack_summary summary;
    coffer_output_get_info(job->out.file, &output);
    progress_start(job->arguments, "repacking", job->out.is_stdout ? stderr : stdout);
    job->options.events = progress_events();
    job->options.skip_damaged = cli_has(job->arguments, "skip-damaged");
    job->options.events.warning = job->options.skip_damaged ? skip_damage : stop_at_damage;
    if (!destination_check_verify(&job->out, job->arguments) ||
        !exclusions_review(&job->from, &job->options, &job->excluded_count)) {
        return;
    }
    const coffer_status result =
        coffer_repack(job->from.archive, output.fd, &job->writing, &job->options, &summary);
    const bool is_input_fault = report_status_of(result) == STATUS_DAMAGED;
    if (report_tree_result(result, is_input_fault ? job->from.name : job->out.name) &&
        destination_commit(&job->out)) {
        job->from.faults_told |= job->options.skip_damaged;
        summarize(job, &summary);
    }
    progress_stop();
}

static void run(const cli_arguments *arguments)
{
    repacking job = {.arguments = arguments, .options = COFFER_REPACK_OPTIONS_INIT};
    if (parse_options(&job) && source_open(&job.from, arguments, COFFER_ACCESS_ADAPTIVE)) {
        if (check_usage(&job)) {
            if (destination_open_derived(&job.out, arguments->operands[1], arguments,
                                         job.from.fd)) {
                write_archive(&job);
            }
            destination_close(&job.out);
        }
        source_close(&job.from);
        signals_deliver();
    }
    excludes_free(&job.options.selection);
}

static const cli_option options[] = {
    {"keep-last", 0, "N", "keep only the newest N generations"},
    {"generation", 'g', "G", "keep only generation G: a number, -N or a label"},
    CLI_OPTION_AT,
    {"force", 0, NULL, "replace NEW if it exists"},
    {"level", 0, "N", "or -1 ... -9: encode again at this level"},
    CLI_OPTION_ALGORITHM,
    CLI_OPTION_BLOCK_SIZE,
    CLI_OPTION_NO_SOLID,
    {"random-access", 0, NULL, "a layout for small scattered reads"},
    CLI_OPTION_PARITY,
    CLI_OPTION_FORMAT,
    CLI_OPTION_VERIFY,
    {"skip-damaged", 0, NULL, "keep what can be read, and name the rest"},
    CLI_OPTIONS_EXCLUDE,
    CLI_OPTION_WRITE_MEMORY,
    CLI_OPTION_THREADS,
    CLI_OPTION_QUIET,
    CLI_OPTION_VERBOSE,
    CLI_OPTIONS_END};

const cli_command repack_command = {
    .name = "repack",
    .usage = "[OPTIONS] ARCHIVE NEW",
    .summary = "write an archive anew, with another level, parity or less in it",
    .description =
        "Writes ARCHIVE again as NEW, without the bytes that only dropped generations and\n"
        "excluded files used. The level and parity stay unless they are given, and blocks\n"
        "are copied where they can be. The generations are numbered from 1 again, and\n"
        "keep their labels and times. ARCHIVE is never changed.\n",
    .examples = "  coffer repack --exclude '*.key' home.coffer cleaned.coffer\n"
                "  coffer repack -9 --parity 5 project.coffer for-the-shelf.coffer\n"
                "  coffer repack -g v1.2 --format 1 project.coffer for-1.0.0.coffer\n",
    .options = options,
    .digit_option = "level",
    .min_operands = 2,
    .max_operands = 2,
    .run = run,
};
