#include "tree/selection.h"

#include <stdlib.h>
#include <string.h>

#include "base/buffer.h"
#include "base/error.h"
#include "base/path.h"
#include "tree/glob.h"

#define DOTTED_PATH_SIZE (sizeof "./" + COFFER_PATH_MAX)

struct glob_pattern {
    char *given;        /* tried on the path's spelling, as tar does; it owns `normalized` too */
    char *normalized;   /* tried on the path in the archive, so that "/a", "./a" and "a/" work */
    bool is_anchored;   /* `normalized` matches from the root only */
    bool is_literal;    /* it has no wildcard */
    bool uses_given;    /* false for a glob such as ".*", which would match "." and so everything */
    bool is_normalized; /* the two forms are the same */
    bool wants_directory; /* it ended in a slash, which neither form has now */
    bool is_include;
};

/* It is empty, so as a glob it matches nothing. */
const char *coffer_include_marker(void)
{
    static char marker[1]; /* A constant could share its address with an empty string. */
    return marker;
}

const char *const *coffer_vcs_globs(void)
{
    static const char *const globs[] = {
        "CVS",        ".cvsignore",  "RCS",          "SCCS",           ".svn",
        ".git",       ".gitignore",  ".gitmodules",  ".gitattributes", ".arch-ids",
        "{arch}",     "=RELEASE-ID", "=meta-update", "=update",        ".bzr",
        ".bzrignore", ".bzrtags",    ".hg",          ".hgignore",      ".hgtags",
        "_darcs",     NULL};
    return globs;
}

/* Takes a final "/" or "/." off a glob, and tells whether there was one. */
static bool drop_final_slash(char *glob)
{
    const size_t whole = strlen(glob);
    size_t length = whole;
    while (length > 1 &&
           (glob[length - 1] == '/' || (glob[length - 1] == '.' && glob[length - 2] == '/'))) {
        length--;
    }
    glob[length] = '\0';
    return length < whole;
}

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
    const bool wants_directory = drop_final_slash(given);
    list->tells_directories_apart |= wants_directory;
    list->patterns[list->count++] =
        (struct glob_pattern){.given = given,
                              .normalized = normalized,
                              .is_anchored = outside > 0 || strncmp(glob, "./", 2) == 0,
                              .is_literal = strpbrk(glob, GLOB_CHARACTERS) == NULL,
                              .uses_given = !glob_matches(given, ".", GLOB_PATH),
                              .is_normalized = strcmp(given, normalized) == 0,
                              .wants_directory = wants_directory,
                              .is_include = list->has_includes};
    list->has_includes |= glob == coffer_include_marker();
    return COFFER_OK;
}

coffer_status glob_list_add_excludes(glob_list *list, const coffer_selection *selection)
{
    for (size_t i = 0; i < selection->exclude_count; i++) {
        TRY(glob_list_add(list, selection->excludes ? selection->excludes[i] : NULL));
    }
    return COFFER_OK;
}

coffer_status glob_list_add_all_but_includes(glob_list *list, const coffer_selection *selection)
{
    TRY(glob_list_add(list, "*"));
    for (size_t i = 0; i < selection->exclude_count; i++) {
        if (list->has_includes || selection->excludes[i] == coffer_include_marker()) {
            TRY(glob_list_add(list, selection->excludes[i]));
        }
    }
    return COFFER_OK;
}

static bool matches_start(const char *glob, bool is_literal, const char *path, glob_target target)
{
    if (!is_literal) {
        return glob_matches(glob, path, target);
    }
    return path_is_within(path, glob) && (target != GLOB_PARENT || path[strlen(glob)] == '/');
}

/* The same, from the start of any component. A leading star skips components by itself. */
static bool matches_anywhere(const char *glob, bool is_literal, const char *path,
                             glob_target target)
{
    while (!matches_start(glob, is_literal, path, target)) {
        const char *slash = strchr(path, '/');
        if (!slash || glob[0] == '*') {
            return false;
        }
        path = slash + strspn(slash, "/");
    }
    return true;
}

static bool matches(const struct glob_pattern *pattern, const char *path, const char *spelling,
                    bool is_directory)
{
    const glob_target target =
        pattern->wants_directory && !is_directory ? GLOB_PARENT : GLOB_PATH_OR_PARENT;
    if (pattern->normalized[0] == '\0') {
        return false;
    }
    if (pattern->uses_given &&
        matches_anywhere(pattern->given, pattern->is_literal, spelling, target)) {
        return true;
    }
    if (path[0] == '\0') {
        return false;
    }
    if (pattern->is_anchored) {
        return matches_start(pattern->normalized, pattern->is_literal, path, target);
    }
    const size_t length = strlen(path);
    const size_t spelled_length = strlen(spelling);
    const bool was_tried = pattern->uses_given && pattern->is_normalized &&
                           spelled_length >= length &&
                           strcmp(spelling + spelled_length - length, path) == 0;
    return !was_tried && matches_anywhere(pattern->normalized, pattern->is_literal, path, target);
}

static size_t find_spelled(const glob_list *list, const char *path, const char *spelling,
                           bool is_directory)
{
    for (size_t i = list->count; i > 0; i--) {
        if (matches(&list->patterns[i - 1], path, spelling, is_directory)) {
            return list->patterns[i - 1].is_include ? GLOB_NONE : i - 1;
        }
    }
    return GLOB_NONE;
}

static const char *spell_with_dot(const char *path, char dotted[DOTTED_PATH_SIZE])
{
    char *end = stpcpy(dotted, path[0] != '\0' ? "./" : ".");
    *(char *)mempcpy(end, path, strnlen(path, COFFER_PATH_MAX)) = '\0';
    return dotted;
}

size_t glob_list_find_entry(const glob_list *list, const char *path, const char *spelling,
                            bool is_directory)
{
    if (spelling || list->count == 0) {
        return find_spelled(list, path, spelling, is_directory);
    }
    char dotted[DOTTED_PATH_SIZE];
    return find_spelled(list, path, spell_with_dot(path, dotted), is_directory);
}

static bool may_match_below(const struct glob_pattern *pattern, const char *directory)
{
    const char *glob = pattern->normalized;
    const size_t plain = strcspn(glob, GLOB_CHARACTERS);
    const size_t length = strlen(directory);
    if (glob[0] == '\0' || !pattern->is_anchored || length == 0) {
        return glob[0] != '\0';
    }
    return strncmp(glob, directory, min_size(plain, length)) == 0 &&
           (plain <= length || glob[length] == '/');
}

bool glob_list_may_include_below(const glob_list *list, const char *directory)
{
    for (size_t i = list->count; i > 0 && list->patterns[i - 1].is_include; i--) {
        if (may_match_below(&list->patterns[i - 1], directory)) {
            return true;
        }
    }
    return false;
}

void glob_list_mark(const glob_list *list, const char *path, bool is_directory, bool *matched)
{
    char dotted[DOTTED_PATH_SIZE];
    const char *spelling = spell_with_dot(path, dotted);
    for (size_t i = 0; i < list->count; i++) {
        matched[i] = matched[i] || matches(&list->patterns[i], path, spelling, is_directory);
    }
}

void glob_list_free(glob_list *list)
{
    for (size_t i = 0; i < list->count; i++) {
        free(list->patterns[i].given);
    }
    free(list->patterns);
    *list = (glob_list){0};
}
