#include "archive/versions.h"

#include "archive/follow.h"
#include "cli/report.h"
#include "system/array.h"

#include <inttypes.h>
#include <string.h>

/* A glob costs a walk in each generation, so a hint looks only this far back for one. */
#define GLOB_HINT_GENERATIONS 16

typedef struct {
    coffer_version_fn visit;
    void *context;
    coffer_archive *tree;
    coffer_generation generation;
    bool has_matched;
} glob_history;

static bool may_be_glob(const char *member)
{
    return strpbrk(member, "*?[\\") != NULL;
}

/* Most generations lack some member, which is no trouble here. */
static coffer_status report_damage(void *context, coffer_severity severity, const char *path,
                                   const char *text)
{
    return severity >= COFFER_SEVERITY_DAMAGED ? report_warning(context, severity, path, text)
                                               : COFFER_OK;
}

static coffer_status visit_match(void *context, const coffer_change *change)
{
    glob_history *run = context;
    coffer_entry entry;
    const bool is_present = coffer_resolve(run->tree, change->path, &entry) == COFFER_OK;
    run->has_matched = true;
    return run->visit(run->context, &run->generation, change, is_present ? &entry : NULL);
}

/* Compares a generation with run->tree, whose place it takes. */
static coffer_status compare_next(glob_history *run, coffer_archive *archive, int64_t number,
                                  const char *glob)
{
    coffer_archive *newer = NULL;
    coffer_status result = coffer_get_generation(archive, number, &run->generation);
    result = result == COFFER_OK ? coffer_open_generation(archive, number, &newer) : result;
    if (result != COFFER_OK) {
        return result == COFFER_ERROR_NOT_FOUND ? COFFER_OK : result;
    }
    coffer_diff_options options = COFFER_DIFF_OPTIONS_INIT;
    options.events.warning = report_damage;
    options.selection = (coffer_selection){.members = &glob, .member_count = 1};
    coffer_archive *older = run->tree;
    run->tree = newer;
    result = coffer_diff(older, newer, &options, visit_match, run);
    coffer_close(older);
    return result;
}

static coffer_status visit_glob(coffer_archive *archive, const char *glob, glob_history *run)
{
    coffer_info info;
    coffer_get_info(archive, &info);
    coffer_status result = COFFER_OK;
    for (int64_t number = 1; result == COFFER_OK && number <= (int64_t)info.generation; number++) {
        result = compare_next(run, archive, number, glob);
    }
    coffer_close(run->tree);
    return result == COFFER_OK && !run->has_matched ? COFFER_ERROR_NOT_FOUND : result;
}

bool versions_visit(const source *from, const char *member, coffer_version_fn visit, void *context)
{
    const coffer_events events = {.warning = report_warning};
    coffer_status result = member[0] != '\0'
                               ? coffer_path_history(from->archive, member, &events, visit, context)
                               : COFFER_ERROR_NOT_FOUND;
    if (result == COFFER_ERROR_NOT_FOUND && may_be_glob(member)) {
        result =
            visit_glob(from->archive, member, &(glob_history){.visit = visit, .context = context});
    }
    if (result == COFFER_ERROR_NOT_FOUND) {
        report(STATUS_INCOMPLETE, member[0] != '\0' ? member : "''",
               "no generation has this member; 'coffer list' shows the paths");
        return true;
    }
    return report_check(result, from->name);
}

static coffer_status stop_at_first(void *context, coffer_visit *visit)
{
    (void)context, (void)visit;
    return COFFER_ERROR_CANCELLED;
}

static coffer_status ignore_warning(void *context, coffer_severity severity, const char *path,
                                    const char *text)
{
    (void)context, (void)severity, (void)path, (void)text;
    return COFFER_OK;
}

static bool has_member(coffer_archive *tree, const char *member)
{
    const coffer_selection selection = {.members = &member, .member_count = 1};
    const coffer_events events = {.warning = ignore_warning};
    return coffer_walk_selection(tree, &selection, &events, stop_at_first, NULL) ==
           COFFER_ERROR_CANCELLED;
}

/* Takes the members that need no further search out of the list. */
static void hint_at(coffer_archive *tree, int64_t number, bool is_last_for_globs, array *missing)
{
    const char **members = missing->items;
    size_t kept = 0;
    for (size_t i = 0; i < missing->count; i++) {
        if (has_member(tree, members[i])) {
            report(STATUS_DONE, members[i],
                   "generation %" PRId64 " is the latest earlier one that has it; add -g %" PRId64,
                   number, number);
        } else if (!is_last_for_globs || !may_be_glob(members[i])) {
            members[kept++] = members[i];
        }
    }
    missing->count = kept;
}

static bool is_missing(coffer_archive *archive, const char *member)
{
    coffer_entry entry;
    return coffer_resolve(archive, member, &entry) == COFFER_ERROR_NOT_FOUND &&
           !has_member(archive, member) && follow_path(archive, member, &entry) != FOLLOW_FOUND;
}

void versions_hint_at_earlier(const source *from, const cli_arguments *arguments)
{
    coffer_info info;
    coffer_get_info(from->archive, &info);
    array missing = {0};
    bool going = report_status() != STATUS_DONE && info.generation > 1;
    for (size_t i = 1; going && i < arguments->operand_count; i++) {
        const char *member = arguments->operands[i];
        going =
            !is_missing(from->archive, member) || array_append(&missing, &member, 1, sizeof member);
    }
    uint64_t searched = 0;
    for (int64_t number = (int64_t)info.generation - 1; number > 0 && missing.count > 0; number--) {
        coffer_archive *tree = NULL;
        if (coffer_open_generation(from->archive, number, &tree) == COFFER_OK) {
            hint_at(tree, number, ++searched >= GLOB_HINT_GENERATIONS, &missing);
            coffer_close(tree);
        }
    }
    array_free(&missing);
}
