/* coffer unpack */
#include "commands/commands.h"

#include "archive/source.h"
#include "cli/excludes.h"
#include "cli/report.h"
#include "cli/values.h"
#include "system/signals.h"
#include "terminal/progress.h"
#include "terminal/words.h"

/* Keeping a file that exists is what was asked for, unless --force was given. */
static void summarize(const source *from, const coffer_extract_summary *summary)
{
    coffer_info info;
    coffer_get_info(from->archive, &info);
    if (summary->entry_count + summary->skipped_count + summary->kept_count > 0) {
        report_work_done();
    } else if (info.entry_count > 1 && report_status() != STATUS_DAMAGED) {
        report(STATUS_FAILED, from->name, "nothing was unpacked%s",
               report_status() == STATUS_DONE ? ", since the options leave no entry" : "");
        return;
    }
    const bool has_skipped = summary->skipped_count > 0;
    progress_summary("unpacked %s, %s,%s%s%s",
                     words_count(summary->entry_count, "entry", "entries").text,
                     words_size(summary->content_size).text, has_skipped ? " and kept " : "",
                     has_skipped ? words_count(summary->skipped_count, "file", "files").text : "",
                     has_skipped ? "," : "");
}

static void unpack_from(const cli_arguments *arguments, const source *from, const char *directory,
                        coffer_extract_options *options)
{
    progress_start(arguments, "unpacking", stdout);
    options->events = progress_events();
    signals_defer();
    coffer_extract_summary summary;
    const coffer_status result = coffer_extract(from->archive, directory, options, &summary);
    progress_stop();
    if (report_tree_result(result, from->name) && report_status() != STATUS_FAILED) {
        summarize(from, &summary);
    }
}

static bool choose_options(const cli_arguments *arguments, coffer_extract_options *options)
{
    const bool force = cli_has(arguments, "force");
    const bool skip = cli_has(arguments, "skip-existing");
    uint64_t strip = 0;
    if (force && skip) {
        return cli_refuse(arguments, "choose one of --force and --skip-existing");
    }
    if (!value_number(arguments, "strip-components", 0, COFFER_DEPTH_MAX, &strip)) {
        return false;
    }
    options->existing = force  ? COFFER_EXISTING_REPLACED
                        : skip ? COFFER_EXISTING_SKIPPED
                               : COFFER_EXISTING_KEPT;
    options->strip_components = (uint32_t)strip;
    options->no_same_owner = cli_has(arguments, "no-same-owner");
    options->no_same_permissions = cli_has(arguments, "no-same-permissions");
    options->no_attributes = cli_has(arguments, "no-xattrs");
    options->selection.members = arguments->operands + 1;
    options->selection.member_count = arguments->operand_count - 1;
    return excludes_parse(arguments, &options->selection);
}

static void run(const cli_arguments *arguments)
{
    coffer_extract_options options = COFFER_EXTRACT_OPTIONS_INIT;
    const char *directory = ".";
    source from;
    if (value_only(arguments, "directory", &directory) && choose_options(arguments, &options) &&
        source_open(&from, arguments, COFFER_ACCESS_EXACT)) {
        unpack_from(arguments, &from, directory, &options);
        signals_deliver();
        source_close(&from);
    }
    excludes_free(&options.selection);
}

static const cli_option options[] = {
    {"directory", 'C', "DIR", "unpack into DIR, which is made if missing"},
    {"force", 0, NULL, "replace what exists"},
    {"skip-existing", 0, NULL, "keep what exists in silence; resumes an unpack"},
    CLI_OPTIONS_EXCLUDE,
    {"strip-components", 0, "N", "drop the first N components of each path"},
    {"no-same-owner", 0, NULL, "do not restore owners and groups"},
    {"no-same-permissions", 0, NULL, "apply the umask; keep an inherited setgid bit"},
    {"no-xattrs", 0, NULL, "restore no extended attributes, ACLs or capabilities"},
    {"memory", 0, "SIZE", "use fewer threads and less cache to stay under SIZE"},
    CLI_OPTION_GENERATION,
    CLI_OPTION_THREADS,
    CLI_OPTION_QUIET,
    CLI_OPTION_VERBOSE,
    CLI_OPTIONS_END};

const cli_command unpack_command = {
    .name = "unpack",
    .usage = "[OPTIONS] ARCHIVE [MEMBER...]",
    .summary = "restore an archive's files, or some of them",
    .description =
        "Restores every entry, or each MEMBER with all below it. A MEMBER that matches\n"
        "nothing literally is tried as a glob. ARCHIVE \"-\" is standard input. Nothing is\n"
        "written outside the target, and without --force nothing is overwritten.\n",
    .examples = "  coffer unpack photos.coffer\n"
                "  coffer unpack -C /tmp/may photos.coffer 'photos/2024-05-*'\n"
                "  cat tool.coffer | coffer unpack --strip-components 1 -C /opt/tool -\n",
    .options = options,
    .min_operands = 1,
    .max_operands = CLI_UNLIMITED,
    .run = run,
};
