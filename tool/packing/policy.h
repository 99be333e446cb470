/* What the options of pack and update say about the entries: which to store, and how. */
#ifndef TOOL_PACKING_POLICY_H
#define TOOL_PACKING_POLICY_H

#include "cli/command.h"
#include "coffer.h"

/* Tar's --sparse takes no value, so this comes before a complaint that an operand is missing. */
bool policy_check_sparse(const cli_arguments *arguments);

/* Sets a generation's time from --time or SOURCE_DATE_EPOCH. False after reporting wrong usage. */
bool policy_parse_generation_time(const cli_arguments *arguments, coffer_write_options *options);

/* Sets all of *options. False after reporting why not. Either way, policy_free() frees them. */
bool policy_parse(const cli_arguments *arguments, coffer_tree_options *options);
void policy_free(coffer_tree_options *options);

#endif
