/* The PATHs of pack and update, from the operands and --files-from, each with its -C. */
#ifndef TOOL_PACKING_PATHS_H
#define TOOL_PACKING_PATHS_H

#include "cli/command.h"
#include "coffer.h"
#include "system/array.h"

/* All zero is empty. */
typedef struct {
    array inputs; /* of coffer_input */
    array owned;  /* of char *: the lists and directories that the inputs point into */
} path_list;

/* False after reporting why not. Either way, paths_free() frees them. */
bool paths_gather(path_list *paths, const cli_arguments *arguments);
void paths_free(path_list *paths);

#endif
