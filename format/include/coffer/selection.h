/* What the calls that pack, unpack, convert and compare whole trees share. */
#ifndef COFFER_PUBLIC_SELECTION_H
#define COFFER_PUBLIC_SELECTION_H

#include "reader.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Hears the path of each entry that is handled. */
typedef coffer_status (*coffer_path_fn)(void *context, const char *path);

/*
 * How a call on a whole tree tells of its work. The callbacks run one at a time, but on any of the
 * call's threads, and each can cancel the call. All may be NULL. With a warning callback, the call
 * goes on past entries that it cannot handle, and still gives COFFER_OK. Without one, the first
 * warning that is more than a notice fails the call with IO or DAMAGED, so no loss goes unheard.
 */
typedef struct coffer_events {
    coffer_warning_fn warning;
    coffer_path_fn entry;
    coffer_progress_fn progress; /* in bytes of content */
    void *context;
    /* In place of `warning`, hears the routine notices, such as that a leading "/" is dropped. */
    coffer_warning_fn remark;
    void *reserved[1];
} coffer_events;

/*
 * Which entries a call takes. All zero takes them all.
 *
 * An exclude is a glob that matches as in GNU tar: at any depth, with all below what it matches,
 * and with * and ? matching a slash too. One that starts with "/", "./" or "../" matches from the
 * root only, and one that ends in "/" matches only directories. In every locale, ? and [...] match
 * one character of UTF-8, or one byte that is not UTF-8.
 */
typedef struct coffer_selection {
    /* From an archive: paths, with all below them. One that names no entry is tried as a glob. */
    const char *const *members;
    size_t member_count;
    const char *const *excludes;
    size_t exclude_count;
} coffer_selection;

/*
 * Put this pointer among a selection's excludes, and the globs after it are includes. They match as
 * excludes do. What one matches is taken though an exclude matches it too, and so are the
 * directories that lead to it.
 */
COFFER_API const char *coffer_include_marker(void);

/* The globs for what version control systems keep in a tree, as in GNU tar. NULL ends the list. */
COFFER_API const char *const *coffer_vcs_globs(void);

/*
 * Visits each chosen entry once, in the order of coffer_walk(), without the parents of members.
 * Members that match nothing and entries lost to damage get a warning. Selection and events may be
 * NULL. Fails with IO or MEMORY, and with DAMAGED if there is no warning callback.
 */
COFFER_API coffer_status coffer_walk_selection(coffer_archive *archive,
                                               const coffer_selection *selection,
                                               const coffer_events *events, coffer_visit_fn visit,
                                               void *context);

typedef enum coffer_change_kind {
    COFFER_CHANGE_ADDED = 0,
    COFFER_CHANGE_REMOVED = 1,
    COFFER_CHANGE_CHANGED = 2,  /* in its type or content, and perhaps in its metadata too */
    COFFER_CHANGE_METADATA = 3, /* in its metadata only */
    COFFER_CHANGE_RENAMED = 4   /* a directory, with all below it; only with find_renames */
} coffer_change_kind;

/* The bits that say how two entries differ. */
enum {
    COFFER_DIFFERS_TYPE = 1 << 0,    /* then no other bit is set */
    COFFER_DIFFERS_CONTENT = 1 << 1, /* a file's bytes, a symlink's target or a device's numbers */
    COFFER_DIFFERS_MODE = 1 << 2,
    COFFER_DIFFERS_OWNER = 1 << 3,
    COFFER_DIFFERS_GROUP = 1 << 4,
    COFFER_DIFFERS_MTIME = 1 << 5,
    COFFER_DIFFERS_ATTRIBUTES = 1 << 6,
    COFFER_DIFFERS_LINKS = 1 << 7 /* which other names are hard links to it */
};

typedef struct coffer_change {
    const char *path; /* "" is the root */
    coffer_change_kind kind;
    coffer_type type;     /* the newer entry's, unless it was removed */
    uint32_t differences; /* COFFER_DIFFERS bits; zero if it was added or removed */
    const char *old_path; /* if it was renamed, and else NULL */
    uint64_t reserved[3];
} coffer_change;

typedef coffer_status (*coffer_change_fn)(void *context, const coffer_change *change);

#ifdef __cplusplus
}
#endif

#endif
