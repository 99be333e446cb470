/* coffer update */
#include "commands/commands.h"

#include "archive/destination.h"
#include "archive/naming.h"
#include "archive/source.h"
#include "cli/report.h"
#include "listing/changes.h"
#include "packing/job.h"
#include "packing/policy.h"
#include "terminal/json.h"
#include "terminal/output.h"
#include "terminal/progress.h"
#include "terminal/words.h"

#include <inttypes.h>
#include <string.h>
#include <unistd.h>

typedef struct {
    packing_job job;
    const char *archive;
    bool is_json;
    bool names_changes;
    uint64_t named_count;
    bool is_done; /* so the two summaries are filled in */
    coffer_write_summary totals;
    coffer_update_summary changes;
} update_run;

static void tell_of_archive(const update_run *run, coffer_writer *writer)
{
    const bool is_dry = run->job.writing.dry_run;
    coffer_info base = {.end_uncertain = true};
    if (coffer_writer_base(writer) != NULL) {
        coffer_get_info(coffer_writer_base(writer), &base);
    }
    if (run->changes.discarded_size > 0 && !base.end_uncertain) {
        report(STATUS_DONE, run->archive, "%sdropped %s that an interrupted update had left",
               is_dry ? "would have " : "", words_size(run->changes.discarded_size).text);
    }
    if (run->changes.converted) {
        report(STATUS_DONE, run->archive,
               "it %s format 2, which older releases cannot read; "
               "'coffer repack --format 1' makes a copy for them",
               is_dry ? "would get" : "now has");
    }
}

static void print_summary(const update_run *run)
{
    const coffer_update_summary *changes = &run->changes;
    const bool is_dry = run->job.writing.dry_run;
    if (changes->generation == 0) {
        progress_summary("nothing changed, so nothing %s written; checked",
                         is_dry ? "would be" : "was");
        return;
    }
    progress_summary("generation %" PRIu64 ": %" PRIu64 " added, %" PRIu64 " changed, %" PRIu64
                     " removed; %s %s%s",
                     changes->generation, changes->added, changes->changed, changes->removed,
                     is_dry ? "would have written" : "wrote", words_size(changes->stored_size).text,
                     is_dry ? " and an index; checked" : "");
}

/* The changes are printed as they come, so they open the object. */
static void print_json(const update_run *run)
{
    const coffer_update_summary *changes = &run->changes;
    fputs(run->named_count > 0 ? "], " : run->names_changes ? "{\"changes\": [], " : "{", stdout);
    job_print_fields(run->job.arguments, run->is_done ? &run->totals : NULL);
    json_next_number("generation", changes->generation, changes->generation > 0);
    json_next_number("added", changes->added, run->is_done);
    json_next_number("changed", changes->changed, run->is_done);
    json_next_number("removed", changes->removed, run->is_done);
    json_next_number("added_size", changes->stored_size, run->is_done);
    puts("}");
}

static coffer_status on_change(void *context, const coffer_change *change)
{
    update_run *run = context;
    progress_stop();
    if (run->is_json) {
        fputs(run->named_count++ == 0 ? "{\"changes\": [{" : ", {", stdout);
        changes_print_fields(change);
        putchar('}');
    } else {
        changes_print_line(change, cli_has(run->job.arguments, "verbose"));
    }
    return output_check();
}

static coffer_status on_warning(void *context, coffer_severity severity, const char *path,
                                const char *text)
{
    const update_run *run = context;
    return report_warning(NULL, severity, path != NULL ? path : run->archive, text);
}

/* A SOURCE_DATE_EPOCH that is left over from a build would misdate a backup for --at and prune. */
static void tell_if_backdated(const update_run *run, coffer_writer *writer)
{
    const cli_arguments *arguments = run->job.arguments;
    coffer_generation parent;
    if (run->job.writing.has_time && !cli_has(arguments, "quiet") &&
        coffer_writer_base(writer) != NULL &&
        coffer_get_generation(coffer_writer_base(writer), -1, &parent) == COFFER_OK &&
        parent.has_time && run->job.writing.time < parent.time) {
        report(STATUS_DONE, run->archive, "%s is before the time of generation %" PRIu64,
               cli_has(arguments, "time") ? "--time" : "SOURCE_DATE_EPOCH", parent.number);
    }
}

static void update_archive(update_run *run)
{
    packing_job *job = &run->job;
    coffer_writer *writer = NULL;
    job->names_no_entries = run->names_changes;
    job->writing.dry_run = cli_has(job->arguments, "dry-run");
    job->writing.progress = NULL;
    job->writing.warning = on_warning;
    job->writing.warning_context = run;
    const coffer_status opened = coffer_writer_update(run->archive, &job->writing, &writer);
    if (opened != COFFER_OK) {
        source_report_refusal(job->arguments, run->archive, opened);
        return;
    }
    tell_if_backdated(run, writer);
    if (run->names_changes) {
        coffer_writer_watch_changes(writer, on_change, run);
    }
    progress_start(job->arguments, "updating", run->is_json ? stderr : stdout);
    run->is_done = job_fill(job, writer, run->archive) &&
                   report_check(coffer_writer_finish(writer, &run->totals), run->archive);
    if (run->is_done) {
        report_work_done();
        coffer_writer_get_changes(writer, &run->changes);
        tell_of_archive(run, writer);
    }
    if (run->is_done && !run->is_json) {
        print_summary(run);
    }
    progress_stop();
    coffer_writer_destroy(writer);
}

static bool check_new_name(const cli_arguments *arguments, const char *archive)
{
    return access(archive, F_OK) == 0 ||
           (naming_check_new(arguments, archive) &&
            (!cli_has(arguments, "dry-run") || destination_check_directory(archive)));
}

static void run(const cli_arguments *arguments)
{
    update_run update = {.archive = arguments->operands[0],
                         .is_json = cli_has(arguments, "json"),
                         .names_changes =
                             cli_has(arguments, "changes") || cli_has(arguments, "dry-run")};
    if (strcmp(update.archive, "-") == 0) {
        cli_refuse(arguments, "an update needs a file; only pack writes to standard output");
        return;
    }
    if (job_prepare(&update.job, arguments) &&
        policy_parse_generation_time(arguments, &update.job.writing) &&
        check_new_name(arguments, update.archive)) {
        update_archive(&update);
    }
    if (update.is_json && report_status() != STATUS_USAGE) {
        print_json(&update);
    }
    job_free(&update.job);
}

static const cli_option options[] = {
    {"dry-run", 'n', NULL, "name what would change, and write nothing"},
    {"changes", 0, NULL, "name what was added, changed and removed"},
    {"exact", 0, NULL, "the generation has these PATHs and nothing else"},
    {"rescan", 0, NULL, "read every file, and check every reused block"},
    CLI_OPTION_LABEL,
    {"time", 0, "TIME", "the generation's time (default: now)"},
    CLI_OPTIONS_INPUTS,
    CLI_OPTIONS_ENCODING,
    CLI_OPTIONS_RUNNING,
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
                "  coffer update -n --exclude-caches home.coffer home\n"
                "  coffer update --stdin-name shop.sql --stdin-command 'pg_dump shop' db.coffer\n"
                "  coffer update --from p-1.2.tar.gz --strip-components 1 --label 1.2 p.coffer\n",
    .options = options,
    .digit_option = "level",
    .min_operands = 1,
    .max_operands = CLI_UNLIMITED,
    .run = run,
};
