/*
 * The values of options. The calls that take an option's long name leave the result alone if the
 * option was not given. All that take arguments are false after reporting wrong usage.
 */
#ifndef TOOL_CLI_VALUES_H
#define TOOL_CLI_VALUES_H

#include "cli/command.h"
#include "cli/duration.h"
#include "cli/moment.h"
#include "coffer.h"

/* Reads a text that is all digits. */
bool value_parse_number(const char *text, uint64_t *number);

/* For an option that cannot have two values, where ignoring one would misplace files. */
bool value_only(const cli_arguments *arguments, const char *name, const char **value);

bool value_number(const cli_arguments *arguments, const char *name, uint64_t min, uint64_t max,
                  uint64_t *number);

/* A size such as 4096, 128K, 64MiB or 1.5g. Every unit is a power of 1024. */
bool value_size(const cli_arguments *arguments, const char *name, uint64_t min, uint64_t max,
                uint64_t *size);

bool value_moment(const cli_arguments *arguments, const char *name, moment_style style,
                  struct timespec *moment);
bool value_duration(const cli_arguments *arguments, const char *name, duration *length);

/* A generation: a number from 1, a negative one from the newest, "latest", or else a label. */
bool value_generation(const cli_arguments *arguments, const char *name, int64_t *number,
                      const char **label);

/* An algorithm by its name. With `choosers`, "auto" and "best" are names too. */
bool value_algorithm(const cli_arguments *arguments, const char *text, bool choosers,
                     coffer_algorithm *algorithm);

#endif
