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
} glob_list;

coffer_status glob_list_add(glob_list *list, const char *glob);

/* Adds the excludes of a selection. */
coffer_status glob_list_add_excludes(glob_list *list, const coffer_selection *selection);

/*
 * The index of the last glob that matches an entry or one of its parents, or GLOB_NONE. `path` is
 * normalized. GNU tar matches a path as it was spelled, so that a glob which starts with a star and
 * a slash matches "./a" and not "a". A NULL `spelling` stands for "./" and the path.
 */
size_t glob_list_find(const glob_list *list, const char *path, const char *spelling);

static inline bool glob_list_matches(const glob_list *list, const char *path, const char *spelling)
{
    return list->count > 0 && glob_list_find(list, path, spelling) != GLOB_NONE;
}

void glob_list_free(glob_list *list);

#endif
