/* coffer export */
#include "commands/commands.h"

#include "archive/members.h"
#include "archive/source.h"
#include "archive/versions.h"
#include "cli/excludes.h"
#include "cli/report.h"
#include "system/io.h"
#include "terminal/progress.h"

#include <fcntl.h>
#include <unistd.h>

#define PIPE_SIZE (1 << 20)

/* The context receives the errno value of a failure. */
static int write_to_stdout(void *context, const void *data, size_t size)
{
    int *error = context;
    *error = io_write(STDOUT_FILENO, data, size);
    return *error;
}

static void judge_outcome(const source *from, const coffer_selection *selection)
{
    coffer_info info;
    coffer_get_info(from->archive, &info);
    if (members_choose_nothing(from->archive, selection)) {
        report(STATUS_FAILED, from->name, "no entry is chosen, so the tar is empty");
    } else if (info.entry_count > 1) {
        report_work_done();
    }
}

static void export_from(const cli_arguments *arguments, const source *from,
                        coffer_export_options *options)
{
    /* A larger pipe only saves switches to its reader, so a refusal does no harm. */
    (void)fcntl(STDOUT_FILENO, F_SETPIPE_SZ, PIPE_SIZE);
    progress_start(arguments, "exporting", stderr);
    options->events = progress_events();
    int write_error = 0;
    const coffer_status result =
        coffer_export(from->archive, write_to_stdout, &write_error, options);
    progress_stop();
    if (write_error != 0) {
        report_errno(STATUS_FAILED, "standard output", "write", write_error);
    } else if (report_status() == STATUS_DAMAGED && report_status_of(result) == STATUS_DAMAGED) {
        report(STATUS_DAMAGED, from->name,
               "the tar is broken off here; 'coffer repair' saves what can be saved");
    } else if (report_tree_result(result, from->name)) {
        judge_outcome(from, &options->selection);
    }
}

static void run(const cli_arguments *arguments)
{
    if (isatty(STDOUT_FILENO)) {
        cli_refuse(arguments, "a tar is not written to a terminal; redirect it, or pipe it");
        return;
    }
    coffer_export_options options = COFFER_EXPORT_OPTIONS_INIT;
    options.selection.members = arguments->operands + 1;
    options.selection.member_count = arguments->operand_count - 1;
    source from;
    if (excludes_parse(arguments, &options.selection) &&
        source_open(&from, arguments, COFFER_ACCESS_EXACT)) {
        export_from(arguments, &from, &options);
        versions_hint_at_earlier(&from, arguments);
        source_close(&from);
    }
    excludes_free(&options.selection);
}

static const cli_option options[] = {
    CLI_OPTIONS_EXCLUDE,
    {"memory", 0, "SIZE", "use fewer threads and less cache to stay under SIZE"},
    CLI_OPTIONS_GENERATION,
    CLI_OPTION_THREADS,
    CLI_OPTION_QUIET,
    CLI_OPTION_VERBOSE,
    CLI_OPTIONS_END};

const cli_command export_command = {
    .name = "export",
    .usage = "[OPTIONS] ARCHIVE [MEMBER...]",
    .summary = "write an archive's files as a tar",
    .description = "Writes every entry, or each MEMBER with all below it, to standard output as a\n"
                   "pax tar, with owners, times, attributes, ACLs, hard links and holes. The same\n"
                   "entries always give the same bytes. At damage the tar is broken off, so that\n"
                   "the program that reads it fails too.\n",
    .examples = "  coffer export project.coffer > project.tar\n"
                "  coffer export -g -2 --exclude '*.o' project.coffer src | gzip > src.tar.gz\n"
                "  coffer export rootfs.coffer | docker import - rootfs\n",
    .options = options,
    .min_operands = 1,
    .max_operands = CLI_UNLIMITED,
    .run = run,
};
