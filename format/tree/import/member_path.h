/* A member's name, from its spelling in a tar or zip to its path in the archive. */
#ifndef COFFER_TREE_IMPORT_MEMBER_PATH_H
#define COFFER_TREE_IMPORT_MEMBER_PATH_H

#include "tree/renaming.h"

/* All zero is empty. The texts last until the next call on it. */
typedef struct {
    const char *source;  /* Normalized; this is what globs see. */
    const char *rest;    /* The end of that which stripping leaves, or NULL if it is too short. */
    const char *archive; /* The rest below the prefix, or the prefix if there is no rest. */
    bool is_stripped;    /* It has lost a component, or would have if it had one. */
    buffer source_text;
    buffer archive_text;
} member_path;

/* Each fails with MEMORY. The second strips `name` as it would a member of this spelling. */
coffer_status member_path_set(member_path *path, const renaming *names, const char *spelling);
coffer_status member_path_set_like(member_path *path, const renaming *names, const char *name,
                                   const char *spelling);

/* Whether it lies below the prefix, and so can name something other than a directory. */
static inline bool member_path_has_name(const member_path *path)
{
    return path->rest && path->rest[0] != '\0';
}

/*
 * The length of the start of `archive` that stands for its top-level name in the input. That is
 * the prefix alone if the name was stripped.
 */
size_t member_path_top_length(const member_path *path);

void member_path_free(member_path *path);

#endif
