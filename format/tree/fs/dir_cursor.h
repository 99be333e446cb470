/*
 * Reaches directories below a base one component at a time, so that no path is too long and no
 * symlink leads elsewhere. It keeps a few on the way open, and no more at any depth.
 */
#ifndef COFFER_TREE_FS_DIR_CURSOR_H
#define COFFER_TREE_FS_DIR_CURSOR_H

#include "coffer.h"

#define DIR_CURSOR_DESCRIPTORS 8

typedef struct {
    int base;             /* stays the caller's */
    size_t follow_length; /* so many bytes at the start of a path may lead through symlinks */
    size_t open_count;
    struct {
        int fd;
        size_t length; /* of its path, which `path` starts with */
    } open[DIR_CURSOR_DESCRIPTORS];
    char path[COFFER_PATH_MAX + 1];
} dir_cursor;

void dir_cursor_init(dir_cursor *at, int base);

/*
 * The directory at the first `length` bytes of a normalized path, for the *at() calls, or -1 with
 * errno set. The descriptor is the cursor's, and good until the cursor's next call.
 */
int dir_cursor_reach(dir_cursor *at, const char *path, size_t length);

/* The same for the directory that holds the path's last component, which becomes *name. */
int dir_cursor_reach_parent(dir_cursor *at, const char *path, const char **name);

/* Takes over a descriptor of the directory `path`, a child of the one that was reached last. */
void dir_cursor_adopt(dir_cursor *at, const char *path, size_t length, int fd);

void dir_cursor_close(dir_cursor *at);

#endif
