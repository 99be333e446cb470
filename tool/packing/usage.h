/* Checks that the inputs and operands of pack and update make sense together. */
#ifndef TOOL_PACKING_USAGE_H
#define TOOL_PACKING_USAGE_H

#include "cli/command.h"

bool usage_has_paths(const cli_arguments *arguments);

/* Each is false after reporting wrong usage. The second looks at the files that are named. */
bool usage_check_inputs(const cli_arguments *arguments);
bool usage_check_order(const cli_arguments *arguments);

#endif
