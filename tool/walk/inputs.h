/* The PATHs of pack, from its operands and from --files-from, in the order of the archive. */
#ifndef TOOL_WALK_INPUTS_H
#define TOOL_WALK_INPUTS_H

#include "cli/command.h"
#include "system/array.h"

/* The file is at `origin` and `path` joined. */
typedef struct {
    char *path;         /* in the archive; tidy */
    const char *origin; /* the start that was dropped, such as "/" or "../", or else "" */
    bool is_followed;   /* it ended in a slash, so a symlink stands for its directory */
} input;

typedef struct {
    int base;   /* the directory of -C */
    array list; /* of input */
} inputs;

/* False after reporting why not. Either way, inputs_free() frees them. */
bool inputs_gather(inputs *gathered, const cli_arguments *arguments);
void inputs_free(inputs *gathered);

#endif
