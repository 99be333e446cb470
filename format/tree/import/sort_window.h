/*
 * Sorts members by path within a bounded window, by replacement selection. A tar lists directories
 * in the order of some file system's hashes, while similar files compress and read best as
 * neighbours. Members come out in sorted runs, each about twice as long as the window.
 */
#ifndef COFFER_TREE_IMPORT_SORT_WINDOW_H
#define COFFER_TREE_IMPORT_SORT_WINDOW_H

#include "base/buffer.h"
#include "tree/import/held_member.h"

/* All zero is an empty window. */
typedef struct {
    ARRAY_OF(held_member *) heap; /* A binary min-heap, by run and then by path. */
    uint64_t weight;              /* The sum of the members' weights. */
    uint32_t run;                 /* The run that is coming out. */
    buffer last_path;             /* The path that came out last, with its terminator. */
} sort_window;

/* Takes the member over, also on failure. */
coffer_status sort_window_add(sort_window *window, held_member *member);

/* Hands the first member to the caller. The window is not empty. */
held_member *sort_window_take(sort_window *window);

void sort_window_free(sort_window *window);

#endif
