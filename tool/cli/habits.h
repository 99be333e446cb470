/* What to type in Coffer, for the words that people bring from tar, zip, borg, restic and git. */
#ifndef TOOL_CLI_HABITS_H
#define TOOL_CLI_HABITS_H

#include <stddef.h>

/* The command that does what another program's command, or tar's letters as in "czf", do; or NULL.
 */
const char *habits_command(const char *word);

/* More to say after suggesting that command, or "". */
const char *habits_command_advice(const char *word);

/* Advice for an option, given by its letter or its long name, that the command lacks; or NULL. */
const char *habits_option(const char *command, const char *name, size_t length);

#endif
