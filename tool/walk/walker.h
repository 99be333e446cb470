/* Walks the inputs of pack by directory descriptor: depth first, names sorted, each path once. */
#ifndef TOOL_WALK_WALKER_H
#define TOOL_WALK_WALKER_H

#include "system/node.h"
#include "walk/inputs.h"

typedef struct {
    const char *path;          /* in the archive */
    node file;                 /* a directory that was read is open, and all else has a name */
    const struct stat *status; /* NULL if only its directory has said that it is a regular file */
    bool is_parent;            /* it is no input, but leads to one; it may come more than once */
} walk_item;

typedef enum {
    WALK_ON,
    WALK_SKIP, /* what is below this directory */
    WALK_STOP
} walk_verdict;

typedef struct {
    const inputs *roots;
    const array *excludes; /* of pattern */
    bool one_file_system;
    walk_verdict (*visit)(void *context, const walk_item *item);
    /* Hears of an item that is left out, with all below it. The errno value is 0 for a limit. */
    walk_verdict (*miss)(void *context, const char *path, const char *action, int number);
    void *context;
} walk_plan;

/* False if it stopped early. */
bool walker_run(const walk_plan *plan);

#endif
