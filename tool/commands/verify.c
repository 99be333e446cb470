/* coffer verify */
#include "commands/commands.h"

#include "archive/members.h"
#include "archive/source.h"
#include "cli/report.h"
#include "listing/faults.h"
#include "terminal/json.h"
#include "terminal/progress.h"
#include "terminal/words.h"

#include <inttypes.h>

typedef struct {
    const source *from;
    uint64_t fault_count;
    uint64_t lost_count; /* the faults that cost a file */
    bool is_json;
    array faults; /* for the JSON object */
} checking;

static coffer_status on_fault(void *context, const char *path, coffer_status status,
                              const char *cause)
{
    checking *check = context;
    check->fault_count++;
    check->lost_count += path != NULL;
    report(report_status_of(status), path != NULL ? path : check->from->name, "%s", cause);
    return check->is_json ? faults_keep(&check->faults, path, cause) : COFFER_OK;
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

static void advise(const checking *check)
{
    const source *from = check->from;
    const words faults = words_count(check->fault_count, "fault", "faults");
    coffer_protection parity;
    if (check->lost_count > 0) {
        report(STATUS_DAMAGED, from->name,
               "%s cannot be read; 'coffer repair ARCHIVE NEW' or 'coffer unpack' saves the rest",
               words_count(check->lost_count, "file", "files").text);
    } else if (coffer_get_protection(from->archive, &parity) == COFFER_OK &&
               parity.mendable_faults >= check->fault_count) {
        report(STATUS_DAMAGED, from->name,
               "%s, but nothing is lost; 'coffer repair ARCHIVE NEW' mends all of it, and the "
               "parity can take %s more",
               faults.text, words_size(parity.margin).text);
    } else {
        report(STATUS_DAMAGED, from->name, "%s; 'coffer repair ARCHIVE NEW' saves all that it can",
               faults.text);
    }
}

static coffer_status count_one(void *count, uint64_t number)
{
    (void)number;
    ++*(uint64_t *)count;
    return COFFER_OK;
}

/* The count of those that were checked. Some numbers may have been dropped. */
static uint64_t count_generations(const source *from, const coffer_verify_options *options)
{
    uint64_t count = 0;
    return !options->open_generation_only &&
                   coffer_list_generations(from->archive, count_one, &count) == COFFER_OK
               ? count
               : 1;
}

static void print_object(const checking *check, const coffer_verify_options *options,
                         coffer_status result)
{
    const source *from = check->from;
    coffer_info info;
    coffer_get_info(from->archive, &info);
    coffer_protection parity;
    if (coffer_get_protection(from->archive, &parity) != COFFER_OK) {
        parity = (coffer_protection){0};
    }
    const bool is_mendable = check->fault_count > 0 && check->lost_count == 0 &&
                             parity.mendable_faults >= check->fault_count;
    printf("{\"status\": %d, \"intact\": %s, \"generation\": %" PRIu64 ", \"generations\": %" PRIu64
           ", \"entries\": %" PRIu64 ", \"size\": %" PRIu64 ", \"archive_size\": %" PRIu64,
           (int)report_final_status(), json_bool(result == COFFER_OK), info.generation,
           count_generations(from, options), info.entry_count - 1, info.content_size,
           info.archive_size);
    printf(", \"unfinished_size\": %" PRIu64 ", \"end_uncertain\": %s, \"parity_margin\": %" PRIu64
           ", \"mendable\": %s, \"lost_files\": %" PRIu64 ", \"faults\": ",
           info.unfinished_size, json_bool(info.end_uncertain),
           parity.covers_content ? parity.margin : 0, json_bool(is_mendable), check->lost_count);
    faults_print(&check->faults);
    puts("}");
}

static void summarize(const source *from, const coffer_verify_options *options)
{
    coffer_info info;
    coffer_get_info(from->archive, &info);
    const uint64_t generation_count = count_generations(from, options);
    const bool has_several = generation_count > 1;
    coffer_protection parity;
    char margin[96] = "";
    if (coffer_get_protection(from->archive, &parity) == COFFER_OK && parity.covers_content &&
        parity.margin > 0) {
        snprintf(margin, sizeof margin, " parity for a loss of %s,",
                 words_size(parity.margin).text);
    }
    progress_summary("verified %s%s%s, %s: no faults,%s",
                     has_several ? words_count(generation_count, "", "generations").text : "",
                     has_several ? ", the newest of " : "",
                     words_count(info.entry_count - 1, "entry", "entries").text,
                     words_size(info.content_size).text, margin);
}

static void run(const cli_arguments *arguments)
{
    source from;
    if (!source_open(&from, arguments, COFFER_ACCESS_EXACT)) {
        return;
    }
    checking check = {.from = &from, .is_json = cli_has(arguments, "json")};
    coffer_verify_options options = COFFER_VERIFY_OPTIONS_INIT;
    options.fault = on_fault;
    options.progress = on_progress;
    options.context = &check;
    options.open_generation_only = source_names_generation(arguments);
    progress_start(arguments, "verifying", check.is_json ? stderr : stdout);
    if (cli_has(arguments, "verbose")) {
        members_visit(from.archive, NULL, 0, name_entry, NULL);
    }
    const coffer_status result = coffer_verify(from.archive, &options);
    source_note_unfinished(&from, true);
    report_work_done();
    if (result == COFFER_OK) {
        summarize(&from, &options);
    } else if (check.fault_count == 0 || report_status_of(result) == STATUS_FAILED) {
        report_check(result, from.name);
    } else {
        advise(&check);
    }
    progress_stop();
    if (check.is_json) {
        print_object(&check, &options, result);
    }
    array_free(&check.faults);
    from.faults_told = true;
    source_close(&from);
}

static const cli_option options[] = {
    {"json", 0, NULL, "print the result as one object"},
    CLI_OPTIONS_GENERATION,
    {"memory", 0, "SIZE", "use about SIZE beside the index, such as 64M"},
    CLI_OPTION_THREADS,
    CLI_OPTION_QUIET,
    CLI_OPTION_VERBOSE,
    CLI_OPTIONS_END};

const cli_command verify_command = {
    .name = "verify",
    .usage = "[OPTIONS] ARCHIVE",
    .summary = "check every byte of an archive",
    .description =
        "Checks every byte of ARCHIVE and every file's CRC-32, and names the files that\n"
        "damage has cost. Any fault is status 3, also one that can be repaired. It\n"
        "checks every generation, or with -g the files of just that one. An end that\n"
        "may be an unfinished update or a cut copy is status 1.\n",
    .examples = "  coffer verify photos.coffer && echo intact\n",
    .options = options,
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};
