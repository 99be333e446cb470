/* A subcommand: the table that its parsing, its help and its suggestions all come from. */
#ifndef TOOL_CLI_COMMAND_H
#define TOOL_CLI_COMMAND_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define CLI_UNLIMITED SIZE_MAX

typedef struct {
    const char *name;  /* the long form without its dashes; "" for a heading; NULL ends a table */
    char letter;       /* the short form, or 0 */
    const char *value; /* what the help calls its value, or NULL if it takes none */
    const char *help;
} cli_option;

/* Rows for options that several commands share. --help, -j and -q work without a row. */
/* clang-format off */
#define CLI_OPTION_QUIET {"quiet", 'q', NULL, "no progress, summary or routine notices"}
#define CLI_OPTION_VERBOSE {"verbose", 'v', NULL, "name each entry"}
#define CLI_OPTION_THREADS {"threads", 'j', "N", "use N threads (default: the usable CPUs)"}
#define CLI_OPTION_AT {"at", 0, "TIME", "or the newest generation at or before TIME"}
#define CLI_OPTIONS_GENERATION \
    {"generation", 'g', "G", "read generation G: a number, -N or a label"}, CLI_OPTION_AT
#define CLI_HEADING(text) {"", 0, NULL, text}
#define CLI_OPTIONS_END {NULL, 0, NULL, NULL}
/* clang-format on */

/* One option as it was given. */
typedef struct {
    const char *name;       /* its long name */
    const char *value;      /* "" if it takes none */
    size_t operands_before; /* how many operands stood before it on the line */
    bool is_detached;       /* its value was the next word, and may have been meant as an operand */
    bool is_overridden;     /* a later value replaces it, and the user has been told */
} cli_setting;

typedef struct cli_command cli_command;

typedef struct {
    const cli_command *command;
    cli_setting *settings; /* in the order given */
    size_t setting_count;
    const char **operands;
    size_t operand_count;
    uint32_t threads; /* --threads, or the usable CPUs */
} cli_arguments;

struct cli_command {
    const char *name;
    const char *usage;         /* what follows the name, such as "[OPTIONS] ARCHIVE PATH..." */
    const char *summary;       /* a few words, for the list of commands */
    const char *description;   /* whole lines of at most 80 columns */
    const char *examples;      /* the same, each indented by two spaces */
    const cli_option *options; /* ends with CLI_OPTIONS_END */
    const char *digit_option;  /* if not NULL, -1 to -9 are values for the option of this name */
    size_t min_operands;
    size_t max_operands;
    void (*run)(const cli_arguments *arguments); /* what it reports makes the exit status */
};

/*
 * The last value of the option with this long name, or NULL if it was not given. An earlier,
 * different value has no effect then, so the user gets a notice of it.
 */
const char *cli_value(const cli_arguments *arguments, const char *name);
bool cli_has(const cli_arguments *arguments, const char *name);

/* For a repeatable option: its next value from *position, which starts at zero, or NULL. */
const char *cli_next_value(const cli_arguments *arguments, const char *name, size_t *position);

/* The last option before the first operand that took the next word as its value, or NULL. */
const cli_setting *cli_last_before_operands(const cli_arguments *arguments);

/* cli_refuse() for a missing operand, which an option may have taken as its value. */
bool cli_refuse_missing(const cli_arguments *arguments, const char *text);

/* Reports wrong usage, and where the help is. Always false. */
bool cli_refuse(const cli_arguments *arguments, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

#endif
