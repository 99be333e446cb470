/* The inputs of a scan, sorted into the order of the archive. */
#ifndef COFFER_TREE_FS_SCAN_INPUTS_H
#define COFFER_TREE_FS_SCAN_INPUTS_H

#include "tree/renaming.h"

/* The file is at `origin` and `path` joined. */
typedef struct {
    char *path;         /* below the prefix; normalized. Its allocation holds the other strings. */
    const char *source; /* the same before stripping; anchored globs are matched on this */
    const char *spelling; /* as it was given, without trailing slashes; globs are matched on this */
    const char *origin;   /* the directory that is the archive's root for it; ends in a slash */
    const char *dropped;  /* the end of `origin` that the given path began with, such as "../" */
    size_t group;         /* rises whenever the given inputs change their directory */
    bool is_followed;     /* it ended in a slash, so a symlink stands for its directory */
    int error;            /* an errno value if it is known to be unreadable, and else 0 */
} scan_input;

typedef struct {
    int base; /* the directory that relative origins start from */
    scan_input *items;
    size_t count;
    bool has_several_directories;
    renaming names;
} input_list;

/* Call input_list_free() also after a failure. */
coffer_status input_list_init(input_list *inputs, const char *directory,
                              const coffer_tree_options *options, tree_events *events);
void input_list_free(input_list *inputs);

/* Takes over other inputs, in place of the present ones. Those of different origins may merge. */
void input_list_replace(input_list *inputs, scan_input *items, size_t count);

/*
 * The index of the first input whose path does not come before the first `length` bytes of `path`.
 */
size_t input_list_search(const input_list *inputs, const char *path, size_t length);

/* Room to spell the paths of entries below an input. All zero is empty. */
typedef struct {
    char *text;
    size_t capacity;
} spelling_buffer;

/*
 * Each takes an entry's path below the prefix. It gives that as it would be spelled after its
 * input's, or as it was before stripping. The result is NULL if memory ran out.
 */
const char *input_spell(const scan_input *input, const char *path, spelling_buffer *room);
const char *input_source_path(const scan_input *input, const char *path, spelling_buffer *room);

/* The part of a path in the archive that lies below the prefix. */
const char *input_list_below_prefix(const input_list *inputs, const char *path);

/*
 * Opens the first `length` bytes of an archive path, however long they are, at an input's origin.
 * Symlinks on the way are followed. The result is that of openat().
 */
int input_open(const input_list *inputs, const scan_input *input, const char *path, size_t length,
               int flags);

/* The same for a path without the prefix. */
int input_open_at_origin(const input_list *inputs, const scan_input *input, const char *path,
                         size_t length, int flags);

/* openat() that leaves the access time alone, where the caller is allowed to. */
int open_without_atime(int directory, const char *name, int flags);

#endif
