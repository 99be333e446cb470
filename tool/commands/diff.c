/* coffer diff */
#include "commands/commands.h"

#include "archive/members.h"
#include "archive/source.h"
#include "cli/excludes.h"
#include "cli/report.h"
#include "cli/values.h"
#include "listing/changes.h"
#include "terminal/output.h"
#include "terminal/progress.h"
#include "terminal/words.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* Without -v, so many entries that were not compared are named, and the rest are counted. */
#define UNCOMPARED_NAMES_MAX 10

#define METADATA_BITS                                                                           \
    (COFFER_DIFFERS_MODE | COFFER_DIFFERS_OWNER | COFFER_DIFFERS_GROUP | COFFER_DIFFERS_MTIME | \
     COFFER_DIFFERS_ATTRIBUTES | COFFER_DIFFERS_LINKS)

typedef struct {
    bool is_json;
    bool is_verbose;
    bool has_differences;
    int archive;
    int directory; /* of -C, or -1 */
    uint64_t uncompared_count;
} comparing;

static coffer_status print_change(void *context, const coffer_change *change)
{
    comparing *run = context;
    run->has_differences = true;
    report_raise(STATUS_INCOMPLETE);
    progress_stop();
    if (run->is_json) {
        putchar('{');
        changes_print_fields(change);
        puts("}");
    } else {
        changes_print_line(change, run->is_verbose);
    }
    return output_check();
}

/* The number of the newest generation with a label, or 0. */
static int64_t find_label(coffer_archive *archive, const char *label)
{
    coffer_info info;
    coffer_get_info(archive, &info);
    int64_t number = (int64_t)info.generation_count;
    for (coffer_generation generation; number > 0; number--) {
        if (coffer_get_generation(archive, number, &generation) == COFFER_OK &&
            strcmp(generation.label, label) == 0) {
            break;
        }
    }
    return number;
}

/* The number of the generation before the open one, or 0. Some may have been dropped. */
static int64_t find_previous(coffer_archive *archive)
{
    coffer_info info;
    coffer_get_info(archive, &info);
    int64_t number = (int64_t)info.generation - 1;
    coffer_generation unused;
    while (number > 0 &&
           coffer_get_generation(archive, number, &unused) == COFFER_ERROR_NOT_FOUND) {
        number--;
    }
    return number;
}

/* Before the first generation there is an empty tree, which NULL stands for. */
static bool open_older(const cli_arguments *arguments, const source *from, coffer_archive **older)
{
    int64_t number = find_previous(from->archive);
    const char *label = NULL;
    if (!value_generation(arguments, "since", &number, &label)) {
        return false;
    }
    if (label != NULL && (number = find_label(from->archive, label)) == 0) {
        report(STATUS_FAILED, from->name,
               "no generation has the label '%s'; 'coffer history' lists the generations", label);
        return false;
    }
    const coffer_status result =
        number != 0 ? coffer_open_generation(from->archive, number, older) : COFFER_OK;
    if (result != COFFER_OK) {
        source_report_refusal(arguments, from->name, result);
    }
    return result == COFFER_OK;
}

static bool is_the_archive(const comparing *run, const char *path)
{
    struct stat own;
    struct stat found;
    return fstat(run->archive, &own) == 0 &&
           fstatat(run->directory, path, &found, AT_SYMLINK_NOFOLLOW) == 0 &&
           own.st_dev == found.st_dev && own.st_ino == found.st_ino;
}

/* Against a directory, a notice names what lies beside the packed paths. */
static coffer_status on_warning(void *context, coffer_severity severity, const char *path,
                                const char *text)
{
    comparing *run = context;
    if (severity == COFFER_SEVERITY_NOTICE && path != NULL && run->directory >= 0 &&
        (is_the_archive(run, path) ||
         (++run->uncompared_count > UNCOMPARED_NAMES_MAX && !run->is_verbose))) {
        return COFFER_OK;
    }
    return report_warning(NULL, severity, path, text);
}

static void conclude(const comparing *run, const source *from, const coffer_selection *selection)
{
    if (run->uncompared_count > 0) {
        report(STATUS_DONE, NULL,
               "not compared: %s beside what was packed%s; to compare all of a directory, name it "
               "as a MEMBER",
               words_count(run->uncompared_count, "entry", "entries").text,
               run->uncompared_count > UNCOMPARED_NAMES_MAX && !run->is_verbose ? ", which -v names"
                                                                                : "");
    }
    if (run->has_differences || !members_choose_nothing(from->archive, selection)) {
        report_work_done();
    } else {
        report(STATUS_FAILED, from->name, "no entry is chosen, so nothing was compared");
    }
}

static void compare(const cli_arguments *arguments, const source *from, const char *directory,
                    coffer_diff_options *options)
{
    coffer_archive *older = NULL;
    if (directory == NULL && !open_older(arguments, from, &older)) {
        return;
    }
    /* If the directory cannot be opened, the comparison says why. */
    comparing run = {.is_json = cli_has(arguments, "json"),
                     .is_verbose = cli_has(arguments, "verbose"),
                     .archive = from->fd,
                     .directory = directory != NULL ? open(directory, O_PATH | O_CLOEXEC) : -1};
    progress_start(arguments, "comparing", NULL);
    options->events = progress_events();
    options->events.warning = on_warning;
    options->events.context = &run;
    const coffer_status result =
        directory != NULL
            ? coffer_diff_directory(from->archive, directory, options, print_change, &run)
            : coffer_diff(older, from->archive, options, print_change, &run);
    progress_stop();
    if (report_tree_result(result, directory != NULL ? directory : from->name)) {
        conclude(&run, from, &options->selection);
    }
    if (run.directory >= 0) {
        close(run.directory);
    }
    coffer_close(older);
}

static void run(const cli_arguments *arguments)
{
    coffer_diff_options options = COFFER_DIFF_OPTIONS_INIT;
    options.selection.members = arguments->operands + 1;
    options.selection.member_count = arguments->operand_count - 1;
    options.ignored = cli_has(arguments, "ignore-metadata") ? METADATA_BITS : 0;
    options.find_renames = cli_has(arguments, "renames");
    const char *directory = NULL;
    source from;
    if (cli_has(arguments, "directory") && cli_has(arguments, "since")) {
        cli_refuse(arguments, "choose one of -C and --since; -g names the generation for -C");
    } else if (cli_has(arguments, "directory") && options.find_renames) {
        cli_refuse(arguments, "--renames compares generations, so it does not go with -C");
    } else if (value_only(arguments, "directory", &directory) &&
               excludes_parse(arguments, &options.selection) &&
               source_open(&from, arguments, COFFER_ACCESS_EXACT)) {
        compare(arguments, &from, directory, &options);
        source_close(&from);
    }
    excludes_free(&options.selection);
}

static const cli_option options[] = {
    {"directory", 'C', "DIR", "compare the archive with DIR, byte for byte"},
    {"since", 0, "G", "compare with generation G, not the one before"},
    CLI_OPTIONS_GENERATION,
    CLI_OPTIONS_EXCLUDE,
    CLI_OPTION_EXCLUDE_VCS,
    {"renames", 0, NULL, "show a renamed directory as one line"},
    {"ignore-metadata", 0, NULL, "compare only types and content"},
    {"json", 0, NULL, "print a JSON object a line"},
    {"verbose", 'v', NULL, "say also what differs, such as mode or mtime"},
    CLI_OPTION_THREADS,
    CLI_OPTION_QUIET,
    CLI_OPTIONS_END};

const cli_command diff_command = {
    .name = "diff",
    .usage = "[OPTIONS] ARCHIVE [MEMBER...]",
    .summary = "show what changed between generations, or on the disk",
    .description =
        "Prints a line for each path that was added, removed, changed, or changed in its\n"
        "metadata only, since the generation before. With -C it goes from the archive to\n"
        "DIR, so that 'added' is only in DIR. Any difference is status 1. Before you\n"
        "delete a directory, name it as a MEMBER: then all that it holds is compared,\n"
        "and not just what was packed.\n",
    .examples = "  coffer diff notes.coffer\n"
                "  coffer diff --since 3 -g 7 notes.coffer notes/todo\n"
                "  coffer diff -C . photos.coffer photos && rm -r photos\n",
    .options = options,
    .min_operands = 1,
    .max_operands = CLI_UNLIMITED,
    .run = run,
};
