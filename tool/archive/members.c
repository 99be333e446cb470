#include "archive/members.h"

#include "cli/report.h"
#include "system/array.h"
#include "system/path.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

#define GLOB_CHARACTERS "*?[\\"
#define NOT_INSIDE UINT32_MAX

typedef struct {
    const char *given;
    char *path; /* tidy */
    bool matched;
} member;

typedef struct {
    coffer_archive *archive;
    coffer_visit_fn visit;
    void *context;
    array literals; /* of member; sorted as the walk meets them */
    array globs;    /* of member */
    size_t next_literal;
    uint32_t chosen_depth; /* of the chosen entry that the walk is inside, or NOT_INSIDE */
} selection;

static void report_missing(const char *given)
{
    report(STATUS_INCOMPLETE, given[0] != '\0' ? given : "''",
           "no such member; 'coffer list' shows the paths");
}

static int compare_members(const void *a, const void *b)
{
    return path_compare(((const member *)a)->path, ((const member *)b)->path);
}

/* The list that a member belongs in, or NULL after reporting that it can match nothing. */
static array *classify(selection *chosen, const member *wanted)
{
    coffer_entry entry;
    const coffer_status result = wanted->given[0] != '\0'
                                     ? coffer_resolve(chosen->archive, wanted->path, &entry)
                                     : COFFER_ERROR_NOT_FOUND;
    if (result == COFFER_OK) {
        return &chosen->literals;
    }
    if (result != COFFER_ERROR_NOT_FOUND && result != COFFER_ERROR_ARGUMENT &&
        result != COFFER_ERROR_LIMIT) {
        report_check(result, wanted->given);
    } else if (strpbrk(wanted->path, GLOB_CHARACTERS) != NULL) {
        return &chosen->globs;
    } else {
        report_missing(wanted->given);
    }
    return NULL;
}

static bool add_member(selection *chosen, const char *given)
{
    const member wanted = {.given = given, .path = strdup(given)};
    if (wanted.path == NULL) {
        return report_no_memory();
    }
    path_tidy(wanted.path);
    array *list = classify(chosen, &wanted);
    if (list == NULL || !array_append(list, &wanted, 1, sizeof wanted)) {
        free(wanted.path);
    }
    return report_status() != STATUS_FAILED;
}

static coffer_status report_loss(void *context, const char *directory, coffer_status result,
                                 const char *cause)
{
    (void)context;
    report(report_status_of(result), directory, "%s", cause);
    return COFFER_OK;
}

static bool descend(coffer_archive *archive, const char *path, coffer_visit_fn visit, void *context)
{
    coffer_entry start;
    return report_check(coffer_resolve(archive, path, &start), path) &&
           report_check(coffer_walk_past_damage(archive, start.id, visit, report_loss, context),
                        path);
}

/* Without globs, nothing is read but the members themselves. */
static bool visit_literals(const selection *chosen)
{
    const member *literals = chosen->literals.items;
    const char *visited = NULL;
    for (size_t i = 0; i < chosen->literals.count; i++) {
        if (visited != NULL && path_is_within(literals[i].path, visited)) {
            continue;
        }
        visited = literals[i].path;
        if (!descend(chosen->archive, visited, chosen->visit, chosen->context)) {
            return false;
        }
    }
    return true;
}

/* The first literal member that the walk has not passed yet, or NULL. */
static const char *upcoming_literal(selection *chosen, const char *path)
{
    const member *literals = chosen->literals.items;
    for (; chosen->next_literal < chosen->literals.count; chosen->next_literal++) {
        if (path_compare(literals[chosen->next_literal].path, path) >= 0) {
            return literals[chosen->next_literal].path;
        }
    }
    return NULL;
}

static bool matches(selection *chosen, const char *path, bool is_inside)
{
    const char *literal = upcoming_literal(chosen, path);
    bool found = literal != NULL && strcmp(literal, path) == 0;
    member *globs = chosen->globs.items;
    for (size_t i = 0; i < chosen->globs.count && path[0] != '\0'; i++) {
        if (!(is_inside && globs[i].matched) && fnmatch(globs[i].path, path, 0) == 0) {
            globs[i].matched = found = true;
        }
    }
    return found;
}

static bool may_match_below(selection *chosen, const coffer_visit *directory)
{
    const member *globs = chosen->globs.items;
    for (size_t i = 0; i < chosen->globs.count; i++) {
        const size_t fixed = strcspn(globs[i].path, GLOB_CHARACTERS);
        if (strncmp(globs[i].path, directory->path,
                    fixed < directory->path_length ? fixed : directory->path_length) == 0) {
            return true;
        }
    }
    const char *literal = upcoming_literal(chosen, directory->path);
    return literal != NULL && path_is_within(literal, directory->path);
}

static coffer_status filter(void *context, coffer_visit *visit)
{
    selection *chosen = context;
    const bool is_inside = visit->depth > chosen->chosen_depth;
    const bool is_match = matches(chosen, visit->path, is_inside);
    if (!is_inside) {
        chosen->chosen_depth = is_match ? visit->depth : NOT_INSIDE;
    }
    if (is_inside || is_match) {
        return chosen->visit(chosen->context, visit);
    }
    visit->skip_children = !may_match_below(chosen, visit);
    return COFFER_OK;
}

static bool visit_with_globs(selection *chosen)
{
    if (!descend(chosen->archive, "", filter, chosen)) {
        return false;
    }
    const member *globs = chosen->globs.items;
    for (size_t i = 0; i < chosen->globs.count; i++) {
        if (!globs[i].matched) {
            report_missing(globs[i].given);
        }
    }
    return true;
}

static void free_members(array *list)
{
    for (size_t i = 0; i < list->count; i++) {
        free(((member *)list->items)[i].path);
    }
    array_free(list);
}

bool members_visit(coffer_archive *archive, const char *const *members, size_t count,
                   coffer_visit_fn visit, void *context)
{
    if (count == 0) {
        return descend(archive, "", visit, context);
    }
    selection chosen = {
        .archive = archive, .visit = visit, .context = context, .chosen_depth = NOT_INSIDE};
    bool going = true;
    for (size_t i = 0; going && i < count; i++) {
        going = add_member(&chosen, members[i]);
    }
    if (going) {
        array_sort(&chosen.literals, sizeof(member), compare_members);
        going = chosen.globs.count > 0 ? visit_with_globs(&chosen) : visit_literals(&chosen);
    }
    free_members(&chosen.literals);
    free_members(&chosen.globs);
    return going;
}
