/* Reads a command line by its command's table. */
#ifndef TOOL_CLI_PARSE_H
#define TOOL_CLI_PARSE_H

#include "cli/command.h"

/*
 * Reads the words after the command's name. Options may follow operands, until "--". False after
 * reporting what is wrong. Either way, cli_release() frees the arguments.
 */
bool cli_parse(const cli_command *command, char **words, cli_arguments *arguments);
void cli_release(cli_arguments *arguments);

#endif
