/* coffer verify */
#include "commands/commands.h"

#include "archive/members.h"
#include "archive/source.h"
#include "cli/report.h"
#include "terminal/progress.h"
#include "terminal/words.h"

typedef struct {
    const source *from;
    uint64_t fault_count;
    uint64_t lost_count; /* the faults that cost a file */
} checking;

static coffer_status on_fault(void *context, const char *path, coffer_status status,
                              const char *cause)
{
    checking *check = context;
    check->fault_count++;
    check->lost_count += path != NULL;
    report(report_status_of(status), path != NULL ? path : check->from->name, "%s", cause);
    return COFFER_OK;
}

static coffer_status on_progress(void *context, uint64_t done, uint64_t total)
{
    (void)context;
    progress_set_total(total);
    progress_set(done);
    return COFFER_OK;
}

static coffer_status name_entry(void *context, coffer_visit *visit)
{
    (void)context;
    progress_name(visit->path);
    return COFFER_OK;
}

static void conclude(const checking *check, coffer_status result)
{
    const source *from = check->from;
    coffer_info info;
    coffer_get_info(from->archive, &info);
    if (result == COFFER_OK) {
        progress_summary("verified %s, %s: no faults,",
                         words_count(info.entry_count - 1, "entry", "entries").text,
                         words_size(info.content_size).text);
    } else if (check->fault_count == 0 || report_status_of(result) == STATUS_FAILED) {
        report_check(result, from->name);
    } else if (check->lost_count > 0) {
        report(STATUS_DAMAGED, from->name, "%s cannot be read; 'coffer unpack' restores the rest",
               words_count(check->lost_count, "file", "files").text);
    } else {
        report(STATUS_DAMAGED, from->name, "%s; 'coffer unpack' restores all that it can",
               words_count(check->fault_count, "fault", "faults").text);
    }
}

static void run(const cli_arguments *arguments)
{
    source from;
    if (!source_open(&from, arguments, COFFER_ACCESS_EXACT)) {
        return;
    }
    checking check = {.from = &from};
    coffer_verify_options options = COFFER_VERIFY_OPTIONS_INIT;
    options.fault = on_fault;
    options.progress = on_progress;
    options.context = &check;
    options.open_generation_only = cli_has(arguments, "generation");
    progress_start(arguments, "verifying", stdout);
    if (cli_has(arguments, "verbose")) {
        members_visit(from.archive, NULL, 0, name_entry, NULL);
    }
    const coffer_status result = coffer_verify(from.archive, &options);
    source_note_unfinished(&from);
    conclude(&check, result);
    progress_stop();
    from.faults_told = true;
    source_close(&from);
}

static const cli_option options[] = {CLI_OPTION_GENERATION, CLI_OPTION_THREADS, CLI_OPTION_QUIET,
                                     CLI_OPTION_VERBOSE, CLI_OPTIONS_END};

const cli_command verify_command = {
    .name = "verify",
    .usage = "[OPTIONS] ARCHIVE",
    .summary = "check every byte of an archive",
    .description =
        "Checks every byte of ARCHIVE and every file's CRC-32, and names the files that\n"
        "damage has cost. Any fault is status 3, also one that can be repaired.\n",
    .examples = "  coffer verify photos.coffer && echo intact\n",
    .options = options,
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};
