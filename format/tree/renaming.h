/*
 * Where a source's paths go in the archive: their first components are stripped, and then a prefix
 * is put before them. All paths here are normalized.
 */
#ifndef COFFER_TREE_RENAMING_H
#define COFFER_TREE_RENAMING_H

#include "base/buffer.h"
#include "tree/events.h"

/* All zero changes no path. */
typedef struct {
    char *prefix; /* may be NULL if it is empty */
    size_t prefix_length;
    uint32_t strip_count;
} renaming;

/* Fails as coffer_check_prefix(). Call renaming_free() also after a failure. */
coffer_status renaming_init(renaming *names, const coffer_tree_options *options);
void renaming_free(renaming *names);

static inline const char *renaming_prefix(const renaming *names)
{
    return names->prefix ? names->prefix : "";
}

/* What follows the first `count` components: "" if there are just so many, and NULL if fewer. */
const char *renaming_strip(const char *path, uint32_t count);

/* Appends the path that `rest` has below the prefix, with a NUL. */
void renaming_put(const renaming *names, const char *rest, buffer *out);

/* How many of the first `length` bytes of such a path belong to the prefix and its slash. */
static inline size_t renaming_skip(const renaming *names, size_t length)
{
    return min_size(length, names->prefix_length + (names->prefix_length > 0));
}

/* Gives a notice of the files that stripping has left no name for, if there are any. */
coffer_status renaming_tell_of_nameless(tree_events *events, uint64_t count);

#endif
