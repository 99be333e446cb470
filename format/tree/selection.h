/* Globs that choose entries, as coffer_selection describes them: the excludes and the rules. */
#ifndef COFFER_TREE_SELECTION_H
#define COFFER_TREE_SELECTION_H

#include "coffer.h"

#define GLOB_NONE SIZE_MAX

/* All zero is an empty list. Any number of threads may match against it. */
typedef struct {
    struct glob_pattern *patterns;
    size_t count;
    size_t capacity;
    bool tells_directories_apart; /* a glob ends in a slash, so an entry's type matters */
    bool has_includes;            /* they come last, and so override the excludes */
} glob_list;

coffer_status glob_list_add(glob_list *list, const char *glob);

/* Adds the excludes and includes of a selection, each at the index that it has there. */
coffer_status glob_list_add_excludes(glob_list *list, const coffer_selection *selection);

/* Makes a list that matches whatever the includes do not. The selection must be a valid one. */
coffer_status glob_list_add_all_but_includes(glob_list *list, const coffer_selection *selection);

/*
 * The index of the last glob that matches an entry or one of its parents, or GLOB_NONE, as also
 * if that is an include. `path` is normalized. GNU tar matches a path as it was spelled, so that a
 * glob which starts with a star and a slash matches "./a" and not "a". A NULL `spelling` stands for
 * "./" and the path.
 */
size_t glob_list_find_entry(const glob_list *list, const char *path, const char *spelling,
                            bool is_directory);

static inline bool glob_list_matches_entry(const glob_list *list, const char *path,
                                           const char *spelling, bool is_directory)
{
    return list->count > 0 && glob_list_find_entry(list, path, spelling, is_directory) != GLOB_NONE;
}

/* The same two, for an entry that is no directory. */
static inline size_t glob_list_find(const glob_list *list, const char *path, const char *spelling)
{
    return glob_list_find_entry(list, path, spelling, false);
}

static inline bool glob_list_matches(const glob_list *list, const char *path, const char *spelling)
{
    return glob_list_matches_entry(list, path, spelling, false);
}

/* False only if no include can match anything below the directory. */
bool glob_list_may_include_below(const glob_list *list, const char *directory);

/* Sets matched[i] for every glob i that matches an archive's entry, and clears none. */
void glob_list_mark(const glob_list *list, const char *path, bool is_directory, bool *matched);

void glob_list_free(glob_list *list);

#endif
