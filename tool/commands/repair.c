/* coffer repair: a sound copy of a damaged archive, or all that can be saved of it. */
#include "commands/commands.h"

#include "archive/destination.h"
#include "archive/source.h"
#include "cli/report.h"
#include "listing/faults.h"
#include "system/signals.h"
#include "terminal/progress.h"
#include "terminal/words.h"

#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

typedef struct {
    const source *from;
    bool is_json;
    array losses; /* for the JSON object */
} repairing;

static coffer_status on_loss(void *context, const char *path, coffer_status status,
                             const char *cause)
{
    (void)status;
    repairing *job = context;
    report(STATUS_INCOMPLETE, path != NULL ? path : job->from->name, "%s", cause);
    return job->is_json ? faults_keep(&job->losses, path, cause) : COFFER_OK;
}

static coffer_status on_progress(void *context, uint64_t done, uint64_t total)
{
    (void)context;
    progress_set_total(total);
    progress_set(done);
    return signals_pending() ? COFFER_ERROR_CANCELLED : COFFER_OK;
}

static void summarize(const source *from, const coffer_repair_summary *summary)
{
    const words entries = words_count(summary->entry_count, "entry", "entries");
    const words size = words_size(summary->content_size);
    if (summary->dropped_size > 0 && summary->lost_count == 0) {
        report(STATUS_DONE, from->name,
               "%s after its end show no sign of a generation, and are left out",
               words_count(summary->dropped_size, "byte", "bytes").text);
    }
    if (summary->outcome == COFFER_REPAIR_SALVAGED) {
        progress_summary("salvaged %s, %s: %s,", entries.text, size.text,
                         summary->lost_count > 0 ? "the rest is lost" : "nothing is lost");
    } else if (summary->outcome == COFFER_REPAIR_MENDED) {
        progress_summary("repaired %s, %s: rebuilt %s to give the original bytes,", entries.text,
                         size.text, words_size(summary->mended_size).text);
    } else {
        progress_summary("copied %s, %s: no damage,", entries.text, size.text);
    }
}

static void print_object(const repairing *job, const coffer_repair_summary *summary)
{
    static const char *const outcomes[] = {[COFFER_REPAIR_COPIED] = "copied",
                                           [COFFER_REPAIR_MENDED] = "mended",
                                           [COFFER_REPAIR_SALVAGED] = "salvaged"};
    printf("{\"status\": %d, \"outcome\": \"%s\", \"entries\": %" PRIu64 ", \"size\": %" PRIu64
           ", \"mended_size\": %" PRIu64 ", \"dropped_size\": %" PRIu64 ", \"lost\": ",
           (int)report_final_status(), outcomes[summary->outcome], summary->entry_count,
           summary->content_size, summary->mended_size, summary->dropped_size);
    faults_print(&job->losses);
    puts("}");
}

static void repair(const cli_arguments *arguments, source *from, destination *to)
{
    repairing job = {.from = from, .is_json = cli_has(arguments, "json")};
    coffer_output_info file;
    coffer_repair_summary summary;
    coffer_repair_options options = COFFER_REPAIR_OPTIONS_INIT;
    options.lost = on_loss;
    options.progress = on_progress;
    options.context = &job;
    options.threads = arguments->threads;
    coffer_output_get_info(to->file, &file);
    progress_start(arguments, "repairing", stderr);
    const coffer_status result = coffer_repair(from->fd, file.fd, &options, &summary);
    if (report_check(result, from->name) && destination_commit(to)) {
        report_work_done();
        summarize(from, &summary);
        if (job.is_json) {
            print_object(&job, &summary);
        }
    }
    progress_stop();
    array_free(&job.losses);
}

static bool check_new_name(const cli_arguments *arguments, const source *from)
{
    const char *name = arguments->operands[1];
    struct stat old;
    struct stat found;
    const bool exists = stat(name, &found) == 0;
    if (strcmp(name, "-") == 0 || (exists && !S_ISREG(found.st_mode))) {
        return cli_refuse(arguments, "NEW is read back while it is written; name a regular file");
    }
    if (exists && fstat(from->fd, &old) == 0 && old.st_dev == found.st_dev &&
        old.st_ino == found.st_ino) {
        return cli_refuse(arguments, "ARCHIVE is never changed; give NEW another name");
    }
    return true;
}

static void run(const cli_arguments *arguments)
{
    source from = {.fd = -1};
    destination to = {0};
    if (source_open_descriptor(&from, arguments) && check_new_name(arguments, &from) &&
        destination_open_derived(&to, arguments->operands[1], arguments, from.fd)) {
        repair(arguments, &from, &to);
    }
    destination_close(&to);
    if (from.fd >= 0) {
        close(from.fd);
    }
    signals_deliver();
}

static const cli_option options[] = {
    {"force", 0, NULL, "replace NEW if it exists"},
    {"json", 0, NULL, "print the result as one object"},
    CLI_OPTION_THREADS,
    CLI_OPTION_QUIET,
    CLI_OPTIONS_END,
};

const cli_command repair_command = {
    .name = "repair",
    .usage = "[OPTIONS] ARCHIVE NEW",
    .summary = "mend a damaged archive, or save what is left of it",
    .description = "Writes a sound archive to NEW; ARCHIVE is never changed. Where the parity is\n"
                   "enough, NEW has the original bytes. Otherwise it has every file that can be\n"
                   "saved, also from an archive whose end is missing, and the rest is named.\n"
                   "The status is 0 if NEW has everything, 1 if something is lost, and 3 if\n"
                   "nothing could be saved.\n",
    .examples = "  coffer repair photos.coffer mended.coffer\n"
                "  coffer repair download.coffer.part rescued.coffer\n",
    .options = options,
    .min_operands = 2,
    .max_operands = 2,
    .run = run,
};
