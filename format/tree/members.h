/* Applies a coffer_selection to a walk: which entries its members choose, less its excludes. */
#ifndef COFFER_TREE_MEMBERS_H
#define COFFER_TREE_MEMBERS_H

#include "base/buffer.h"
#include "tree/events.h"
#include "tree/selection.h"

typedef struct {
    const char *given; /* as the caller wrote it */
    char *path;        /* normalized */
    bool is_matched;
} member;

typedef ARRAY_OF(member) member_list;

typedef struct {
    tree_events *events;
    bool takes_all;       /* no members were given */
    member_list literals; /* sorted as a walk meets them */
    member_list globs;
    glob_list excludes;
    size_t next_literal;   /* the first that the walk has not passed */
    uint32_t chosen_depth; /* of the member that the walk is inside, or UINT32_MAX */
} member_filter;

typedef enum {
    MEMBER_CHOSEN,
    MEMBER_PARENT,          /* not chosen, but something below it may be */
    MEMBER_EXCLUDED_PARENT, /* an exclude matches it, but an include may match below it */
    MEMBER_PASSED           /* neither it nor anything below it is chosen */
} member_verdict;

/* A member that the archive has is never a glob. Call member_filter_free() also after a failure. */
coffer_status member_filter_init(member_filter *filter, coffer_archive *archive,
                                 const coffer_selection *selection, tree_events *events);

/* Paths come in the order of coffer_walk(). `depth` is the number of their components. */
member_verdict member_filter_judge(member_filter *filter, const char *path, uint32_t depth,
                                   bool is_directory);

/* Whether a member is the path or a parent of it, or is a glob that may match there or below. */
bool member_filter_covers(const member_filter *filter, const char *path);

/* False only if nothing at or below the path is chosen. For these two, paths come in any order. */
bool member_filter_reaches(const member_filter *filter, const char *path, bool is_directory);

/* After the walk, warns of each member that matched nothing. */
coffer_status member_filter_report_missing(const member_filter *filter);
void member_filter_free(member_filter *filter);

/* coffer_walk_selection(), for a caller that has its events set up. */
coffer_status members_walk(coffer_archive *archive, const coffer_selection *selection,
                           tree_events *events, coffer_visit_fn visit, void *context);

/* Whether the result of looking a path up says that the archive does not have it. */
bool members_means_absent(coffer_status result);

/*
 * Takes the result of reading from an archive. Damage becomes a warning for the path, and the work
 * goes on. Any other failure stops it.
 */
coffer_status members_warn_of_damage(tree_events *events, const char *path, coffer_status result);

#endif
