/*
 * Looks ahead into an archive's excluded directory for an entry that an include matches. Such a
 * directory is kept, with its own metadata, and any other is passed over whole.
 */
#ifndef COFFER_TREE_INCLUSION_H
#define COFFER_TREE_INCLUSION_H

#include "tree/selection.h"

/* It serves one walk. Start it as all zero but for the first two fields, and free `found`. */
typedef struct {
    coffer_archive *archive;
    const glob_list *globs;
    char *found; /* the latest included path, whose parents need no second search; or NULL */
} inclusion_search;

/* Whether an excluded entry leads to an included one, or to damage that may hide one. */
coffer_status inclusion_search_below(inclusion_search *search, const coffer_visit *excluded,
                                     bool *holds_included);

#endif
