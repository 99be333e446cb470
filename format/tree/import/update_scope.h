/*
 * Decides what an import takes out of the parent generation. Each top-level name of the input
 * replaces all below it, as does an entry for the root. There are two exceptions: what the input
 * has and cannot give keeps its earlier version, and a partial input removes nothing. A name that
 * is stripped stands for the root, and a prefix takes the root's place.
 *
 * The writer heeds the last thing that it is told of a path. So names are dropped as they come,
 * and all that stays is only noted until update_scope_finish().
 */
#ifndef COFFER_TREE_IMPORT_UPDATE_SCOPE_H
#define COFFER_TREE_IMPORT_UPDATE_SCOPE_H

#include "tree/writer_sink.h"

/* An update sets the first two fields, and all else is zero. Without a parent, no call acts. */
typedef struct {
    writer_sink *sink;
    coffer_archive *parent; /* The generation before, or NULL. */
    /*
     * The input says for each of its directories what that holds, as a GNU dump does. Then only
     * those are replaced, and the directories above them keep their other entries.
     */
    bool has_listings;
    buffer claimed; /* The input's top-level names, each with a terminator. "" is the root. */
    buffer kept;    /* The paths that keep their earlier version, in the same form. */
} update_scope;

/* Claims the first `length` bytes of a path, before any entry at or below them is added. */
coffer_status update_scope_claim(update_scope *scope, const char *path, size_t length);

/* Lets a normalized path keep its earlier version, with all below it. */
coffer_status update_scope_keep(update_scope *scope, const char *path);

/* Call it after the last entry. `is_partial` says that members may be missing from the input. */
coffer_status update_scope_finish(update_scope *scope, bool is_partial);

void update_scope_free(update_scope *scope);

#endif
