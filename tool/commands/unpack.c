/* coffer unpack */
#include "commands/commands.h"

#include "archive/source.h"
#include "archive/versions.h"
#include "cli/excludes.h"
#include "cli/report.h"
#include "cli/values.h"
#include "listing/changes.h"
#include "system/signals.h"
#include "terminal/output.h"
#include "terminal/progress.h"
#include "terminal/words.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/stat.h>

static coffer_status print_change(void *context, const coffer_change *change)
{
    (void)context;
    progress_stop();
    changes_print_line(change, false);
    return output_check();
}

static void print_summary(const coffer_extract_options *options,
                          const coffer_extract_summary *summary)
{
    const words entries = words_count(summary->entry_count, "entry", "entries");
    const words size = words_size(summary->content_size);
    const char *verb = options->dry_run ? "would have unpacked" : "unpacked";
    if (options->existing == COFFER_EXISTING_MIRRORED) {
        progress_summary("%s %s, %s, and deleted %s,", verb, entries.text, size.text,
                         words_count(summary->removed_count, "entry", "entries").text);
    } else if (summary->skipped_count > 0) {
        progress_summary("%s %s, %s, and kept %s,", verb, entries.text, size.text,
                         words_count(summary->skipped_count, "file", "files").text);
    } else {
        progress_summary("%s %s, %s,", verb, entries.text, size.text);
    }
}

/* Keeping a file that exists is what was asked for, unless --force was given. */
static void summarize(const source *from, const coffer_extract_options *options,
                      const coffer_extract_summary *summary)
{
    coffer_info info;
    coffer_get_info(from->archive, &info);
    if (summary->entry_count + summary->skipped_count + summary->kept_count +
            summary->removed_count >
        0) {
        report_work_done();
    } else if (info.entry_count > 1 && report_status() != STATUS_DAMAGED) {
        report(STATUS_FAILED, from->name, "nothing was unpacked%s",
               report_status() == STATUS_DONE ? ", since the options leave no entry" : "");
        return;
    }
    print_summary(options, summary);
}

/* If the newest generations are lost, a mirror of the one before would delete what they added. */
static bool prepare_mirror(const source *from, coffer_extract_options *options)
{
    coffer_info info;
    coffer_get_info(from->archive, &info);
    if (from->wants_newest && (info.end_destroyed || info.end_uncertain)) {
        report(info.end_destroyed ? STATUS_DAMAGED : STATUS_FAILED, from->name,
               "its newest generations may be lost, so nothing is mirrored; -g %" PRIu64
               " mirrors this one all the same",
               info.generation);
        return false;
    }
    struct stat own;
    if (fstat(from->fd, &own) != 0) {
        report_errno(STATUS_FAILED, from->name, "tell it from the files to delete", errno);
        return false;
    }
    options->spared_device = own.st_dev;
    options->spared_inode = own.st_ino;
    return true;
}

static void unpack_from(const cli_arguments *arguments, const source *from, const char *directory,
                        coffer_extract_options *options)
{
    if (options->existing == COFFER_EXISTING_MIRRORED && !prepare_mirror(from, options)) {
        return;
    }
    progress_start(arguments, "unpacking", stdout);
    options->events = progress_events();
    const bool is_mirror = options->existing == COFFER_EXISTING_MIRRORED;
    if (options->dry_run || (is_mirror && cli_has(arguments, "verbose"))) {
        options->events.entry = NULL;
        options->change = print_change;
    }
    signals_defer();
    coffer_extract_summary summary;
    const coffer_status result = coffer_extract(from->archive, directory, options, &summary);
    progress_stop();
    if (report_tree_result(result, from->name) && report_status() != STATUS_FAILED) {
        summarize(from, options, &summary);
    }
}

static bool choose_options(const cli_arguments *arguments, coffer_extract_options *options)
{
    const bool force = cli_has(arguments, "force");
    const bool skip = cli_has(arguments, "skip-existing");
    const bool mirror = cli_has(arguments, "mirror");
    uint64_t strip = 0;
    if (skip && (force || mirror)) {
        return cli_refuse(arguments, "choose one of --%s and --skip-existing",
                          force ? "force" : "mirror");
    }
    if (mirror && excludes_has_idle_include(arguments)) {
        return cli_refuse(arguments, "--include only overrides an exclude, so all would be "
                                     "mirrored; add --exclude '*', or name a MEMBER");
    }
    if (cli_has(arguments, "owner-names") && cli_has(arguments, "no-same-owner")) {
        return cli_refuse(arguments, "choose one of --owner-names and --no-same-owner");
    }
    if (!value_number(arguments, "strip-components", 0, COFFER_DEPTH_MAX, &strip)) {
        return false;
    }
    options->dry_run = cli_has(arguments, "dry-run");
    options->existing = mirror  ? COFFER_EXISTING_MIRRORED
                        : force ? COFFER_EXISTING_REPLACED
                        : skip  ? COFFER_EXISTING_SKIPPED
                                : COFFER_EXISTING_KEPT;
    options->strip_components = (uint32_t)strip;
    options->owner_names = cli_has(arguments, "owner-names");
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
        versions_hint_at_earlier(&from, arguments);
        source_close(&from);
    }
    excludes_free(&options.selection);
}

static const cli_option options[] = {
    {"directory", 'C', "DIR", "unpack into DIR, which is made if missing"},
    {"force", 0, NULL, "replace what exists"},
    {"skip-existing", 0, NULL, "keep what exists in silence; resumes an unpack"},
    {"mirror", 0, NULL, "write only what differs, and delete what is extra"},
    {"dry-run", 'n', NULL, "name what would change, and write nothing"},
    CLI_OPTIONS_EXCLUDE,
    CLI_OPTION_EXCLUDE_VCS,
    {"strip-components", 0, "N", "drop the first N components of each path"},
    {"owner-names", 0, NULL, "restore owners and groups by their stored names"},
    {"no-same-owner", 0, NULL, "do not restore owners and groups"},
    {"no-same-permissions", 0, NULL, "apply the umask; keep an inherited setgid bit"},
    {"no-xattrs", 0, NULL, "restore no extended attributes, ACLs or capabilities"},
    {"memory", 0, "SIZE", "use fewer threads and less cache to stay under SIZE"},
    CLI_OPTIONS_GENERATION,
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
        "written outside the target, and only --force and --mirror overwrite.\n",
    .examples = "  coffer unpack photos.coffer\n"
                "  coffer unpack -C /tmp/may photos.coffer 'photos/2024-05-*'\n"
                "  coffer unpack -n --mirror --at 2026-12-24 site.coffer www\n"
                "  cat tool.coffer | coffer unpack --strip-components 1 -C /opt/tool -\n",
    .options = options,
    .min_operands = 1,
    .max_operands = CLI_UNLIMITED,
    .run = run,
};
