/* The inputs of a scan, sorted into the order of the archive. */
#ifndef COFFER_TREE_FS_SCAN_INPUTS_H
#define COFFER_TREE_FS_SCAN_INPUTS_H

#include "tree/events.h"

/* The file is at `origin` and `path` joined. */
typedef struct {
    char *path;           /* in the archive; normalized. Its allocation holds the other strings. */
    const char *spelling; /* as it was given, without trailing slashes; globs are matched on this */
    const char *origin;   /* the directory that is the archive's root for it; ends in a slash */
    const char *dropped;  /* the end of `origin` that the given path began with, such as "../" */
    size_t group;         /* rises whenever the given inputs change their directory */
    bool is_followed;     /* it ended in a slash, so a symlink stands for its directory */
} scan_input;

typedef struct {
    int base; /* the directory that relative origins start from */
    scan_input *items;
    size_t count;
    bool has_several_directories;
} input_list;

/* Call input_list_free() also after a failure. */
coffer_status input_list_init(input_list *inputs, const char *directory,
                              const coffer_tree_options *options, tree_events *events);
void input_list_free(input_list *inputs);

/*
 * The index of the first input whose path does not come before the first `length` bytes of `path`.
 */
size_t input_list_search(const input_list *inputs, const char *path, size_t length);

/* Room to spell the paths of entries below an input. All zero is empty. */
typedef struct {
    char *text;
    size_t capacity;
} spelling_buffer;

/* An entry's path as it would be spelled after its input's, or NULL if memory ran out. */
const char *input_spell(const scan_input *input, const char *path, spelling_buffer *room);

/*
 * Opens the first `length` bytes of an archive path, however long they are, at an input's origin.
 * Symlinks on the way are followed. The result is that of openat().
 */
int input_open(const input_list *inputs, const scan_input *input, const char *path, size_t length,
               int flags);

/* openat() that leaves the access time alone, where the caller is allowed to. */
int open_without_atime(int directory, const char *name, int flags);

#endif
