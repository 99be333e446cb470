#include "tree/members.h"

#include "base/path.h"
#include "tree/glob.h"
#include "tree/inclusion.h"

#define NOT_INSIDE UINT32_MAX

coffer_status members_warn_of_damage(tree_events *events, const char *path, coffer_status result)
{
    if (result != COFFER_ERROR_DAMAGED && result != COFFER_ERROR_TOO_NEW) {
        return events_stop(events, result);
    }
    failure damage = {0};
    failure_keep(&damage, result);
    return events_warn(events, COFFER_SEVERITY_DAMAGED, path, "%s", damage.cause);
}

static coffer_status warn_missing(tree_events *events, const char *given)
{
    return events_warn(events, COFFER_SEVERITY_INCOMPLETE, given[0] != '\0' ? given : "''",
                       "no such member; 'coffer list' shows the paths");
}

bool members_means_absent(coffer_status result)
{
    return result == COFFER_ERROR_NOT_FOUND || result == COFFER_ERROR_ARGUMENT ||
           result == COFFER_ERROR_LIMIT;
}

static int compare_members(const void *a, const void *b)
{
    return path_compare(((const member *)a)->path, ((const member *)b)->path);
}

static coffer_status add_member(member_filter *filter, coffer_archive *archive, const char *given)
{
    if (given[0] == '\0') {
        return warn_missing(filter->events, given);
    }
    const member added = {.given = given, .path = strdup(given)};
    if (!added.path) {
        return FAIL_MEMORY();
    }
    path_normalize(added.path);
    coffer_entry entry;
    const coffer_status found = strpbrk(added.path, GLOB_CHARACTERS)
                                    ? coffer_resolve(archive, added.path, &entry)
                                    : COFFER_OK;
    if (found != COFFER_OK && !members_means_absent(found)) {
        free(added.path);
        return members_warn_of_damage(filter->events, given, found);
    }
    member_list *list = found == COFFER_OK ? &filter->literals : &filter->globs;
    if (!ARRAY_PUSH(*list, added)) {
        free(added.path);
        return FAIL_MEMORY();
    }
    return COFFER_OK;
}

coffer_status member_filter_init(member_filter *filter, coffer_archive *archive,
                                 const coffer_selection *selection, tree_events *events)
{
    *filter = (member_filter){
        .events = events, .takes_all = selection->member_count == 0, .chosen_depth = NOT_INSIDE};
    for (size_t i = 0; i < selection->member_count; i++) {
        TRY(add_member(filter, archive, selection->members[i]));
    }
    ARRAY_SORT(filter->literals, compare_members);
    return glob_list_add_excludes(&filter->excludes, selection);
}

/* Moves past the literal members up to the path, and tells whether the path is one of them. */
static bool matches_literal(member_filter *filter, const char *path)
{
    bool found = false;
    for (; filter->next_literal < filter->literals.count; filter->next_literal++) {
        member *next = &filter->literals.items[filter->next_literal];
        const int order = path_compare(next->path, path);
        if (order > 0) {
            break;
        }
        found = order == 0;
        next->is_matched = found;
    }
    return found;
}

/* Inside a chosen directory, a glob is tried only to learn that it matches something. */
static bool matches_glob(member_filter *filter, const char *path, bool is_inside)
{
    bool found = false;
    for (size_t i = 0; i < filter->globs.count && path[0] != '\0'; i++) {
        member *glob = &filter->globs.items[i];
        if (!(is_inside && glob->is_matched) && glob_matches(glob->path, path, GLOB_PATH)) {
            glob->is_matched = found = true;
        }
    }
    return found;
}

static bool glob_may_match_below(const member_filter *filter, const char *path)
{
    for (size_t i = 0; i < filter->globs.count; i++) {
        const char *glob = filter->globs.items[i].path;
        if (strncmp(glob, path, min_size(strcspn(glob, GLOB_CHARACTERS), strlen(path))) == 0) {
            return true;
        }
    }
    return false;
}

static bool may_match_below(const member_filter *filter, const char *path)
{
    const size_t next = filter->next_literal;
    return glob_may_match_below(filter, path) ||
           (next < filter->literals.count &&
            path_is_within(filter->literals.items[next].path, path));
}

static bool is_excluded(const member_filter *filter, const char *path, bool is_directory)
{
    return path[0] != '\0' && glob_list_matches_entry(&filter->excludes, path, NULL, is_directory);
}

/* For a path that the members choose. */
static member_verdict apply_excludes(const member_filter *filter, const char *path,
                                     bool is_directory)
{
    if (!is_excluded(filter, path, is_directory)) {
        return MEMBER_CHOSEN;
    }
    return glob_list_may_include_below(&filter->excludes, path) ? MEMBER_EXCLUDED_PARENT
                                                                : MEMBER_PASSED;
}

bool member_filter_covers(const member_filter *filter, const char *path)
{
    for (size_t i = 0; i < filter->literals.count; i++) {
        if (path_is_within(path, filter->literals.items[i].path)) {
            return true;
        }
    }
    return glob_may_match_below(filter, path);
}

bool member_filter_reaches(const member_filter *filter, const char *path, bool is_directory)
{
    bool is_reached = filter->takes_all || member_filter_covers(filter, path);
    for (size_t i = 0; !is_reached && i < filter->literals.count; i++) {
        is_reached = path_is_within(filter->literals.items[i].path, path);
    }
    const member_verdict verdict =
        is_reached ? apply_excludes(filter, path, is_directory) : MEMBER_PASSED;
    return verdict == MEMBER_CHOSEN || (verdict == MEMBER_EXCLUDED_PARENT && is_directory);
}

member_verdict member_filter_judge(member_filter *filter, const char *path, uint32_t depth,
                                   bool is_directory)
{
    if (filter->takes_all) {
        return apply_excludes(filter, path, is_directory);
    }
    const bool is_inside = depth > filter->chosen_depth;
    const bool is_literal = matches_literal(filter, path);
    const bool is_member = matches_glob(filter, path, is_inside) || is_literal;
    if (!is_inside) {
        filter->chosen_depth = is_member ? depth : NOT_INSIDE;
    }
    const member_verdict verdict =
        is_inside || is_member ? apply_excludes(filter, path, is_directory) : MEMBER_PASSED;
    if (verdict != MEMBER_PASSED) {
        return verdict;
    }
    /* The walk also enters what is excluded, so that a member there is not said to be missing. */
    return may_match_below(filter, path) ? MEMBER_PARENT : MEMBER_PASSED;
}

static coffer_status report_unmatched(tree_events *events, const member_list *list)
{
    for (size_t i = 0; i < list->count; i++) {
        if (!list->items[i].is_matched) {
            TRY(warn_missing(events, list->items[i].given));
        }
    }
    return COFFER_OK;
}

coffer_status member_filter_report_missing(const member_filter *filter)
{
    TRY(report_unmatched(filter->events, &filter->literals));
    return report_unmatched(filter->events, &filter->globs);
}

static void free_members(member_list *list)
{
    for (size_t i = 0; i < list->count; i++) {
        free(list->items[i].path);
    }
    free(list->items);
}

void member_filter_free(member_filter *filter)
{
    free_members(&filter->literals);
    free_members(&filter->globs);
    glob_list_free(&filter->excludes);
}

typedef struct {
    coffer_archive *archive;
    member_filter filter;
    inclusion_search included;
    coffer_visit_fn visit;
    void *context;
} filtered_walk;

static coffer_status visit_if_chosen(void *context, coffer_visit *visit)
{
    filtered_walk *walk = context;
    member_verdict verdict = member_filter_judge(&walk->filter, visit->path, visit->depth,
                                                 visit->entry->type == COFFER_TYPE_DIRECTORY);
    if (verdict == MEMBER_EXCLUDED_PARENT) {
        bool holds_included = false;
        TRY(inclusion_search_below(&walk->included, visit, &holds_included));
        verdict = holds_included                                ? MEMBER_CHOSEN
                  : may_match_below(&walk->filter, visit->path) ? MEMBER_PARENT
                                                                : MEMBER_PASSED;
    }
    visit->skip_children = verdict == MEMBER_PASSED;
    return verdict == MEMBER_CHOSEN
               ? events_stop(walk->filter.events, walk->visit(walk->context, visit))
               : COFFER_OK;
}

static coffer_status warn_of_loss(void *context, const char *directory, coffer_status status,
                                  const char *cause)
{
    const filtered_walk *walk = context;
    return members_warn_of_damage(walk->filter.events, directory, FAIL(status, "%s", cause));
}

static coffer_status walk_below(filtered_walk *walk, coffer_id start, const char *path)
{
    return members_warn_of_damage(
        walk->filter.events, path,
        coffer_walk_past_damage(walk->archive, start, visit_if_chosen, warn_of_loss, walk));
}

/* Without globs, nothing is read but the members themselves. */
static coffer_status walk_literals(filtered_walk *walk)
{
    member_filter *filter = &walk->filter;
    const char *walked = NULL;
    for (size_t i = 0; i < filter->literals.count; i++) {
        const member *wanted = &filter->literals.items[i];
        coffer_entry start;
        const coffer_status found = coffer_resolve(walk->archive, wanted->path, &start);
        if (members_means_absent(found)) {
            TRY(warn_missing(filter->events, wanted->given));
        } else if (found != COFFER_OK) {
            TRY(members_warn_of_damage(filter->events, wanted->given, found));
        } else if (!walked || !path_is_within(wanted->path, walked)) {
            walked = wanted->path;
            filter->chosen_depth = NOT_INSIDE;
            TRY(walk_below(walk, start.id, walked));
        }
    }
    return COFFER_OK;
}

static coffer_status walk_chosen(filtered_walk *walk)
{
    if (!walk->filter.takes_all && walk->filter.globs.count == 0) {
        return walk_literals(walk);
    }
    TRY(walk_below(walk, COFFER_ROOT, ""));
    return member_filter_report_missing(&walk->filter);
}

coffer_status members_walk(coffer_archive *archive, const coffer_selection *selection,
                           tree_events *events, coffer_visit_fn visit, void *context)
{
    filtered_walk walk = {.archive = archive, .visit = visit, .context = context};
    walk.included = (inclusion_search){.archive = archive, .globs = &walk.filter.excludes};
    coffer_status status = member_filter_init(&walk.filter, archive, selection, events);
    if (status == COFFER_OK) {
        status = walk_chosen(&walk);
    }
    free(walk.included.found);
    member_filter_free(&walk.filter);
    return status;
}

coffer_status coffer_walk_selection(coffer_archive *archive, const coffer_selection *selection,
                                    const coffer_events *events, coffer_visit_fn visit,
                                    void *context)
{
    tree_events told;
    events_init(&told, events ? events : &(coffer_events){0});
    const coffer_status status = members_walk(
        archive, selection ? selection : &(coffer_selection){0}, &told, visit, context);
    events_free(&told);
    return status;
}
