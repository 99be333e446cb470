/* coffer history */
#include "commands/commands.h"

#include "archive/source.h"
#include "archive/versions.h"
#include "cli/report.h"
#include "commands/history.h"
#include "listing/changes.h"
#include "terminal/escape.h"
#include "terminal/json.h"
#include "terminal/output.h"
#include "terminal/words.h"

#include <inttypes.h>
#include <stdio.h>
#include <sys/param.h>
#include <time.h>

#define LABEL_COLUMN_MAX 40 /* a longer label pushes the rest of its line to the right */

static words time_words(const coffer_generation *generation)
{
    words result = {"-"};
    struct tm fields;
    if (generation->has_time &&
        (localtime_r(&(time_t){generation->time}, &fields) == NULL ||
         strftime(result.text, sizeof result.text, "%Y-%m-%d %H:%M:%S", &fields) == 0)) {
        snprintf(result.text, sizeof result.text, "@%" PRId64, generation->time);
    }
    return result;
}

/* Every byte of UTF-8 that does not continue a character counts as one column. */
static int count_columns(const char *text)
{
    int count = 0;
    for (; *text != '\0'; text++) {
        count += ((unsigned char)*text & 0xC0) != 0x80;
    }
    return count;
}

void history_widen_columns(history_columns *widths, const coffer_generation *generation)
{
    widths->number = MAX(widths->number, snprintf(NULL, 0, "%" PRIu64, generation->number));
    widths->label =
        MAX(MAX(widths->label, 1), MIN(count_columns(generation->label), LABEL_COLUMN_MAX));
}

void history_print_columns(const coffer_generation *generation, history_columns widths)
{
    const char *label = generation->label[0] != '\0' ? generation->label : "-";
    printf("%*" PRIu64 "  ", widths.number, generation->number);
    escape_print(stdout, label);
    printf("%*s  %-19s  ", MAX(widths.label - count_columns(label), 0), "",
           time_words(generation).text);
}

static void print_line(const coffer_generation *generation, history_columns widths)
{
    history_print_columns(generation, widths);
    printf("%17s  %10s  %10s added\n",
           words_count(generation->entry_count - 1, "entry  ", "entries").text,
           words_size(generation->content_size).text, words_size(generation->stored_size).text);
}

void history_print_fields(const coffer_generation *generation)
{
    printf("{\"generation\": %" PRIu64 ", ", generation->number);
    json_name("label", generation->label[0] != '\0' ? generation->label : NULL);
    if (generation->has_time) {
        printf(", \"time\": %" PRId64, generation->time);
    } else {
        fputs(", \"time\": null", stdout);
    }
}

static void print_object(const coffer_generation *generation)
{
    history_print_fields(generation);
    printf(", \"entries\": %" PRIu64 ", \"size\": %" PRIu64 ", \"added_size\": %" PRIu64 "}\n",
           generation->entry_count - 1, generation->content_size, generation->stored_size);
}

static history_columns measure(coffer_archive *archive, int64_t first, int64_t last)
{
    history_columns widths = {0};
    for (int64_t number = first; number <= last; number++) {
        coffer_generation generation;
        if (coffer_get_generation(archive, number, &generation) == COFFER_OK) {
            history_widen_columns(&widths, &generation);
        }
    }
    return widths;
}

static void print_history(const source *from, int64_t first, int64_t last, bool is_json)
{
    const history_columns widths =
        is_json ? (history_columns){0} : measure(from->archive, first, last);
    for (int64_t number = first; number <= last && output_check() == COFFER_OK; number++) {
        coffer_generation generation;
        const coffer_status result = coffer_get_generation(from->archive, number, &generation);
        if (result == COFFER_ERROR_NOT_FOUND) {
            continue;
        }
        if (result != COFFER_OK) {
            report(report_status_of(result), from->name, "generation %" PRId64 ": %s", number,
                   coffer_last_error());
        } else if (is_json) {
            print_object(&generation);
        } else {
            print_line(&generation, widths);
        }
    }
}

typedef struct {
    int64_t first; /* changes in earlier generations are not shown */
    bool is_json;
    history_columns widths;
} version_listing;

static coffer_status print_version(void *context, const coffer_generation *generation,
                                   const coffer_change *change, const coffer_entry *entry)
{
    const version_listing *list = context;
    const bool has_size = entry != NULL && entry->type == COFFER_TYPE_FILE;
    report_work_done();
    if (generation->number < (uint64_t)list->first) {
        return COFFER_OK;
    }
    if (!list->is_json) {
        history_print_columns(generation, list->widths);
        printf("%10s  ", has_size ? words_size(entry->size).text : "-");
        changes_print_line(change, false);
        return output_check();
    }
    history_print_fields(generation);
    fputs(", ", stdout);
    changes_print_fields(change);
    if (has_size) {
        printf(", \"size\": %" PRIu64 "}\n", entry->size);
    } else {
        puts(", \"size\": null}");
    }
    return output_check();
}

static void print_members(const cli_arguments *arguments, const source *from, int64_t first,
                          int64_t last)
{
    version_listing list = {.first = first, .is_json = cli_has(arguments, "json")};
    if (!list.is_json) {
        list.widths = measure(from->archive, first, last);
    }
    bool going = true;
    for (size_t i = 1; going && i < arguments->operand_count; i++) {
        going = versions_visit(from, arguments->operands[i], print_version, &list);
    }
}

static void run(const cli_arguments *arguments)
{
    source from;
    if (!source_open(&from, arguments, COFFER_ACCESS_EXACT)) {
        return;
    }
    coffer_info info;
    coffer_get_info(from.archive, &info);
    const int64_t last = (int64_t)info.generation;
    const int64_t first = source_names_generation(arguments) ? last : 1;
    if (arguments->operand_count > 1) {
        print_members(arguments, &from, first, last);
    } else {
        print_history(&from, first, last, cli_has(arguments, "json"));
    }
    source_note_unfinished(&from, false);
    source_close(&from);
}

static const cli_option options[] = {
    {"json", 0, NULL, "print a JSON object a line"},
    {"generation", 'g', "G", "show only generation G: a number, -N or a label"},
    CLI_OPTION_AT,
    CLI_OPTIONS_END};

const cli_command history_command = {
    .name = "history",
    .usage = "[OPTIONS] ARCHIVE [MEMBER...]",
    .summary = "list an archive's generations, or those that changed a file",
    .description =
        "Prints a line for each generation, oldest first: its number, label and time, its\n"
        "entries, their size, and the bytes that it added to the archive. A generation\n"
        "that 'coffer pack' wrote has no time, so that packing stays reproducible.\n"
        "With a MEMBER, prints the generations in which it was added, changed or removed.\n",
    .examples = "  coffer history notes.coffer\n"
                "  coffer history notes.coffer notes/todo\n"
                "  coffer history --json -g -1 notes.coffer\n",
    .options = options,
    .min_operands = 1,
    .max_operands = CLI_UNLIMITED,
    .run = run,
};
