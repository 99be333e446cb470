/* The options that say how an archive is encoded, for the commands that write one. */
#ifndef TOOL_ARCHIVE_WRITE_OPTIONS_H
#define TOOL_ARCHIVE_WRITE_OPTIONS_H

#include "cli/command.h"
#include "coffer.h"

/* Rows for option tables. With the first, set the command's digit_option to "level". */
/* clang-format off */
#define CLI_OPTION_LEVEL {"level", 0, "N", "or -1 ... -9: fastest to smallest (default: -3)"}
#define CLI_OPTION_ALGORITHM {"algorithm", 'a', "NAME", "this algorithm for every file, or best to try all"}
#define CLI_OPTION_BLOCK_SIZE {"block-size", 0, "SIZE", "from 16K to 64M (default: the level's)"}
#define CLI_OPTION_NO_SOLID {"no-solid", 0, NULL, "no two files share a block"}
#define CLI_OPTION_RANDOM_ACCESS {"random-access", 0, NULL, "a layout for small scattered reads"}
#define CLI_OPTION_PARITY {"parity", 0, "PERCENT", "add so much parity to mend damage, 0 to 100"}
#define CLI_OPTION_FORMAT {"format", 0, "N", "format version; 1 is what release 1.0.0 reads"}
#define CLI_OPTION_LABEL {"label", 0, "TEXT", "name the generation"}
#define CLI_OPTION_VERIFY {"verify", 0, NULL, "decode and check all that is new before the commit"}
#define CLI_OPTION_WRITE_MEMORY {"memory", 0, "SIZE", "use fewer threads to stay under SIZE, such as 200M"}
/* clang-format on */

/* Sets all of *options from those of these that were given. False after reporting wrong usage. */
bool write_options_parse(const cli_arguments *arguments, coffer_write_options *options);

#endif
