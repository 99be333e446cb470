/* coffer prune */
#include "commands/commands.h"

#include "archive/source.h"
#include "archive/write_options.h"
#include "cli/report.h"
#include "cli/values.h"
#include "commands/history.h"
#include "system/array.h"
#include "system/signals.h"
#include "terminal/json.h"
#include "terminal/output.h"
#include "terminal/progress.h"
#include "terminal/words.h"

#include <inttypes.h>
#include <string.h>
#include <time.h>

typedef struct {
    coffer_generation generation;
    bool is_kept;
    uint32_t reasons;
} fate;

typedef struct {
    const cli_arguments *arguments;
    const char *archive;
    coffer_prune_options options;
    array drops; /* of coffer_generation_name */
    array fates;
    bool has_named_damage;
} pruning;

static const struct {
    uint32_t bit;
    const char *word; /* in JSON */
    const char *text;
} reasons[] = {
    {COFFER_KEPT_NEWEST, "newest", "the newest"},
    {COFFER_KEPT_LAST, "last", "last"},
    {COFFER_KEPT_WITHIN, "within", "within"},
    {COFFER_KEPT_HOURLY, "hourly", "hourly"},
    {COFFER_KEPT_DAILY, "daily", "daily"},
    {COFFER_KEPT_WEEKLY, "weekly", "weekly"},
    {COFFER_KEPT_MONTHLY, "monthly", "monthly"},
    {COFFER_KEPT_YEARLY, "yearly", "yearly"},
    {COFFER_KEPT_LABELLED, "labelled", "labelled"},
    {COFFER_KEPT_UNDATED, "undated", "it has no time"},
    {COFFER_KEPT_UNNAMED, "unnamed", "not named by --drop"},
    {COFFER_DROPPED_NAMED, "named", "named by --drop"},
    {COFFER_DROPPED_UNCLAIMED, "unclaimed", "no rule keeps it"},
    {COFFER_DROPPED_LOST, "lost", "lost to damage"},
};

/* value_generation() reads an option's last value, so it gets each as if that were the only one. */
static bool parse_drops(pruning *job)
{
    cli_arguments single = *job->arguments;
    single.setting_count = 1;
    for (size_t i = 0; i < job->arguments->setting_count; i++) {
        coffer_generation_name name = {0};
        single.settings = &job->arguments->settings[i];
        if (cli_has(&single, "drop") &&
            !(value_generation(&single, "drop", &name.number, &name.label) &&
              array_append(&job->drops, &name, 1, sizeof name))) {
            return false;
        }
    }
    job->options.drops = job->drops.items;
    job->options.drop_count = job->drops.count;
    return true;
}

static bool parse_rules(const cli_arguments *arguments, coffer_retention *keep)
{
    duration within = {0};
    if (!value_number(arguments, "keep-last", 0, UINT64_MAX, &keep->last) ||
        !value_number(arguments, "keep-hourly", 0, UINT64_MAX, &keep->hourly) ||
        !value_number(arguments, "keep-daily", 0, UINT64_MAX, &keep->daily) ||
        !value_number(arguments, "keep-weekly", 0, UINT64_MAX, &keep->weekly) ||
        !value_number(arguments, "keep-monthly", 0, UINT64_MAX, &keep->monthly) ||
        !value_number(arguments, "keep-yearly", 0, UINT64_MAX, &keep->yearly) ||
        !value_duration(arguments, "keep-within", &within)) {
        return false;
    }
    keep->within_years = within.years;
    keep->within_months = within.months;
    keep->within_days = within.days;
    keep->within_hours = within.hours;
    keep->labelled = cli_has(arguments, "keep-labelled");
    const bool has_rule =
        keep->labelled ||
        (keep->last | keep->hourly | keep->daily | keep->weekly | keep->monthly | keep->yearly |
         within.years | within.months | within.days | within.hours) != 0;
    return has_rule || cli_has(arguments, "drop") ||
           cli_refuse(arguments, "say what to keep, as in --keep-daily 7, or what to --drop");
}

static bool parse_options(pruning *job)
{
    const cli_arguments *arguments = job->arguments;
    coffer_prune_options *options = &job->options;
    if (strcmp(job->archive, "-") == 0) {
        return cli_refuse(arguments, "a prune replaces a file; name one");
    }
    options->threads = arguments->threads;
    options->dry_run = cli_has(arguments, "dry-run");
    options->verify = cli_has(arguments, "verify");
    options->skip_damaged = cli_has(arguments, "skip-damaged");
    return parse_rules(arguments, &options->keep) && parse_drops(job) &&
           value_size(arguments, "memory", 1, UINT64_MAX, &options->memory_limit);
}

static int32_t local_offset(void *context, int64_t time)
{
    (void)context;
    struct tm fields;
    return localtime_r(&(time_t){time}, &fields) != NULL ? (int32_t)fields.tm_gmtoff : 0;
}

static coffer_status on_fate(void *context, const coffer_generation *generation, bool is_kept,
                             uint32_t why)
{
    pruning *job = context;
    const fate told = {*generation, is_kept, why};
    return array_append(&job->fates, &told, 1, sizeof told) ? COFFER_OK : COFFER_ERROR_CANCELLED;
}

static coffer_status on_warning(void *context, coffer_severity severity, const char *path,
                                const char *text)
{
    pruning *job = context;
    const bool is_damage = severity == COFFER_SEVERITY_DAMAGED;
    job->has_named_damage |= is_damage;
    return report_warning(
        NULL, is_damage && job->options.skip_damaged ? COFFER_SEVERITY_INCOMPLETE : severity,
        path != NULL ? path : job->archive, text);
}

static void print_reasons(uint32_t bits, bool is_json)
{
    const char *separator = "";
    for (size_t i = 0; i < sizeof reasons / sizeof *reasons; i++) {
        if ((bits & reasons[i].bit) != 0) {
            printf(is_json ? "%s\"%s\"" : "%s%s", separator,
                   is_json ? reasons[i].word : reasons[i].text);
            separator = ", ";
        }
    }
}

static void print_lines(const pruning *job)
{
    const fate *fates = job->fates.items;
    history_columns widths = {0};
    for (size_t i = 0; i < job->fates.count; i++) {
        history_widen_columns(&widths, &fates[i].generation);
    }
    for (size_t i = 0; i < job->fates.count && output_check() == COFFER_OK; i++) {
        history_print_columns(&fates[i].generation, widths);
        fputs(fates[i].is_kept ? "keep  " : "drop  ", stdout);
        print_reasons(fates[i].reasons, false);
        putchar('\n');
    }
}

static void print_object(const pruning *job, const coffer_prune_summary *summary)
{
    const fate *fates = job->fates.items;
    printf("{\"status\": %d, \"dry_run\": %s, \"kept\": %" PRIu64 ", \"dropped\": %" PRIu64
           ", \"old_size\": %" PRIu64 ", \"archive_size\": %" PRIu64 ", \"needed_size\": %" PRIu64
           ", \"cloned_size\": %" PRIu64 ", \"encoded_size\": %" PRIu64 ", \"generations\": [",
           (int)report_final_status(), json_bool(job->options.dry_run), summary->kept_count,
           summary->dropped_count, summary->old_size, summary->archive_size, summary->needed_size,
           summary->cloned_size, summary->encoded_size);
    for (size_t i = 0; i < job->fates.count; i++) {
        fputs(i > 0 ? ", " : "", stdout);
        history_print_fields(&fates[i].generation);
        printf(", \"kept\": %s, \"reasons\": [", json_bool(fates[i].is_kept));
        print_reasons(fates[i].reasons, true);
        fputs("]}", stdout);
    }
    puts("]}");
}

static void summarize(const pruning *job, const coffer_prune_summary *summary)
{
    const words kept = words_count(summary->kept_count, "generation", "generations");
    const words old_size = words_size(summary->old_size);
    const words size = words_size(summary->archive_size);
    if (summary->dropped_count == 0) {
        progress_summary("nothing to drop, so nothing was written; kept %s,", kept.text);
    } else if (job->options.dry_run) {
        progress_summary("would keep %s and drop %" PRIu64
                         ", from %s to about %s, which needs %s free; checked",
                         kept.text, summary->dropped_count, old_size.text, size.text,
                         words_size(summary->needed_size).text);
    } else {
        progress_summary("kept %s and dropped %" PRIu64 ", from %s to %s,", kept.text,
                         summary->dropped_count, old_size.text, size.text);
    }
}

static void report_failure(const pruning *job, coffer_status result)
{
    if (result == COFFER_ERROR_DAMAGED && job->has_named_damage && !job->options.skip_damaged) {
        report(STATUS_DAMAGED, job->archive,
               "nothing was dropped; --skip-damaged leaves out what is lost, and 'coffer repair' "
               "saves all that can be saved, also from the generations that would go");
    } else {
        source_report_refusal(job->arguments, job->archive, result);
    }
}

static void prune(pruning *job)
{
    const bool is_json = cli_has(job->arguments, "json");
    coffer_prune_summary summary;
    progress_start(job->arguments, "pruning", NULL);
    job->options.events = (coffer_events){
        .warning = on_warning, .progress = progress_events().progress, .context = job};
    job->options.zone = local_offset;
    job->options.fate = on_fate;
    tzset();
    signals_defer(); /* the new file may have a temporary name */
    const coffer_status result = coffer_prune(job->archive, &job->options, &summary);
    progress_stop();
    if (result != COFFER_OK) {
        report_failure(job, result);
        return;
    }
    report_work_done();
    if (is_json) {
        print_object(job, &summary);
    } else if (job->options.dry_run || cli_has(job->arguments, "verbose")) {
        print_lines(job);
    }
    summarize(job, &summary);
}

static void run(const cli_arguments *arguments)
{
    pruning job = {.arguments = arguments,
                   .archive = arguments->operands[0],
                   .options = COFFER_PRUNE_OPTIONS_INIT};
    if (parse_options(&job)) {
        prune(&job);
    }
    array_free(&job.drops);
    array_free(&job.fates);
    signals_deliver();
}

static const cli_option options[] = {
    {"keep-last", 0, "N", "keep the latest N generations"},
    {"keep-within", 0, "AGE", "keep all within AGE of the latest, as in 30d or 1y6m"},
    {"keep-hourly", 0, "N", "keep the last of each of N hours that have one"},
    {"keep-daily", 0, "N", "the same for days"},
    {"keep-weekly", 0, "N", "for weeks, which begin on Monday"},
    {"keep-monthly", 0, "N", "for months"},
    {"keep-yearly", 0, "N", "for years"},
    {"keep-labelled", 0, NULL, "keep all that have a label"},
    {"drop", 0, "G", "drop generation G: a number, -N or a label"},
    {"dry-run", 'n', NULL, "show each generation's fate, and write nothing"},
    {"json", 0, NULL, "print the result as one object"},
    {"verify", 0, NULL, "decode and check all of the result first"},
    {"skip-damaged", 0, NULL, "keep what can be read, and name the rest"},
    CLI_OPTION_WRITE_MEMORY,
    CLI_OPTION_THREADS,
    CLI_OPTION_QUIET,
    {"verbose", 'v', NULL, "show each generation's fate"},
    CLI_OPTIONS_END};

const cli_command prune_command = {
    .name = "prune",
    .usage = "[OPTIONS] ARCHIVE",
    .summary = "drop generations, and give their space back",
    .description =
        "Keeps the generations that any --keep option keeps, by restic's rules in local\n"
        "time, and drops the rest. --drop alone drops just those that it names. The\n"
        "newest always stays, and all that stay keep their numbers, labels and times. The\n"
        "result is written beside ARCHIVE, read back, and then takes its place.\n",
    .examples = "  coffer prune -n --keep-daily 7 --keep-weekly 4 --keep-monthly 12 home.coffer\n"
                "  coffer prune --keep-within 30d --keep-labelled project.coffer\n"
                "  coffer prune --drop 17 --drop nightly-bad home.coffer\n",
    .options = options,
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};
