/* The subcommands. Each is defined in the file of its name. */
#ifndef TOOL_COMMANDS_H
#define TOOL_COMMANDS_H

#include "cli/command.h"

extern const cli_command pack_command;
extern const cli_command unpack_command;
extern const cli_command list_command;
extern const cli_command cat_command;
extern const cli_command verify_command;
extern const cli_command inspect_command;
extern const cli_command analyze_command;
extern const cli_command mount_command;
extern const cli_command unmount_command;
extern const cli_command update_command;
extern const cli_command history_command;
extern const cli_command diff_command;
extern const cli_command prune_command;
extern const cli_command repack_command;
extern const cli_command repair_command;
extern const cli_command export_command;
extern const cli_command help_command;

/* All of them, in the order of the help. */
extern const cli_command *const commands[];
extern const size_t command_count;

/* A command by its name, or NULL after reporting the nearest right one. */
const cli_command *commands_find(const char *name);

/* Prints what --help shows for a command. */
void help_print(const cli_command *command);

#endif
