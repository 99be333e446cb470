#include "tree/selection.h"

#include <fnmatch.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/buffer.h"
#include "base/error.h"
#include "tree/fs/path.h"

#define WILDCARDS "*?[\\"

struct glob_pattern {
    char *given;        /* tried on the path's spelling, as tar does; it owns `normalized` too */
    char *normalized;   /* tried on the path in the archive, so that "/a", "./a" and "a/" work */
    bool is_anchored;   /* `normalized` matches from the root only */
    bool is_literal;    /* it has no wildcard */
    bool uses_given;    /* false for a glob such as ".*", which would match "." and so everything */
    bool is_normalized; /* the two forms are the same */
};

coffer_status glob_list_add(glob_list *list, const char *glob)
{
    if (!glob) {
        return FAIL(COFFER_ERROR_ARGUMENT, "a glob is missing");
    }
    const size_t size = strlen(glob) + 1;
    const size_t outside = path_outside_length(glob);
    char *given =
        ARRAY_RESERVE(list->patterns, list->capacity, list->count + 1) ? malloc(2 * size) : NULL;
    if (!given) {
        return FAIL_MEMORY();
    }
    char *normalized = mempcpy(given, glob, size);
    memcpy(normalized, glob + outside, size - outside);
    path_normalize(normalized);
    list->patterns[list->count++] =
        (struct glob_pattern){.given = given,
                              .normalized = normalized,
                              .is_anchored = outside > 0 || strncmp(glob, "./", 2) == 0,
                              .is_literal = strpbrk(glob, WILDCARDS) == NULL,
                              .uses_given = fnmatch(glob, ".", 0) != 0,
                              .is_normalized = strcmp(given, normalized) == 0};
    return COFFER_OK;
}

coffer_status glob_list_add_excludes(glob_list *list, const coffer_selection *selection)
{
    for (size_t i = 0; i < selection->exclude_count; i++) {
        TRY(glob_list_add(list, selection->excludes ? selection->excludes[i] : NULL));
    }
    return COFFER_OK;
}

/* Whether the glob matches the path, or one of its parents. */
static bool matches_start(const char *glob, bool is_literal, const char *path)
{
    return is_literal ? path_is_within(path, glob) : fnmatch(glob, path, FNM_LEADING_DIR) == 0;
}

/* The same, from the start of any component. A leading star skips components by itself. */
static bool matches_anywhere(const char *glob, bool is_literal, const char *path)
{
    while (!matches_start(glob, is_literal, path)) {
        const char *slash = strchr(path, '/');
        if (!slash || glob[0] == '*') {
            return false;
        }
        path = slash + strspn(slash, "/");
    }
    return true;
}

static bool matches(const struct glob_pattern *pattern, const char *path, const char *spelling)
{
    if (pattern->normalized[0] == '\0') {
        return false;
    }
    if (pattern->uses_given && matches_anywhere(pattern->given, pattern->is_literal, spelling)) {
        return true;
    }
    if (path[0] == '\0') {
        return false;
    }
    if (pattern->is_anchored) {
        return matches_start(pattern->normalized, pattern->is_literal, path);
    }
    const size_t length = strlen(path);
    const size_t spelled_length = strlen(spelling);
    const bool was_tried = pattern->uses_given && pattern->is_normalized &&
                           spelled_length >= length &&
                           strcmp(spelling + spelled_length - length, path) == 0;
    return !was_tried && matches_anywhere(pattern->normalized, pattern->is_literal, path);
}

static size_t find_spelled(const glob_list *list, const char *path, const char *spelling)
{
    for (size_t i = list->count; i > 0; i--) {
        if (matches(&list->patterns[i - 1], path, spelling)) {
            return i - 1;
        }
    }
    return GLOB_NONE;
}

size_t glob_list_find(const glob_list *list, const char *path, const char *spelling)
{
    if (spelling || list->count == 0) {
        return find_spelled(list, path, spelling);
    }
    char dotted[sizeof "./" + COFFER_PATH_MAX];
    snprintf(dotted, sizeof dotted, "%s%s", path[0] != '\0' ? "./" : ".", path);
    return find_spelled(list, path, dotted);
}

void glob_list_free(glob_list *list)
{
    for (size_t i = 0; i < list->count; i++) {
        free(list->patterns[i].given);
    }
    free(list->patterns);
    *list = (glob_list){0};
}
