/* coffer inspect: how an archive, or a member of it, is stored. */
#include "commands/commands.h"

#include "commands/inspect.h"

static void run(const cli_arguments *arguments)
{
    const bool json = cli_has(arguments, "json");
    source opened;
    if (!source_open(&opened, arguments, COFFER_ACCESS_EXACT)) {
        return;
    }
    if (arguments->operand_count == 1) {
        inspect_archive(&opened, json);
    } else {
        inspect_member(&opened, arguments->operands[1], json);
    }
    source_close(&opened);
}

static const cli_option options[] = {
    {"json", 0, NULL, "print one object"},
    CLI_OPTIONS_GENERATION,
    CLI_OPTIONS_END,
};

const cli_command inspect_command = {
    .name = "inspect",
    .usage = "[OPTIONS] ARCHIVE [MEMBER]",
    .summary = "show an archive's layout, or a member's blocks and code tables",
    .description = "Shows the archive's version, generations, blocks, index size, the damage that\n"
                   "it can survive, and totals by algorithm.\n"
                   "With a MEMBER, shows the blocks that hold it and the tables stored in them:\n"
                   "each symbol with its code, its length and, where stored, its count.\n",
    .examples = "  coffer inspect books.coffer\n"
                "  coffer inspect books.coffer books/emma.txt\n"
                "  coffer inspect --json books.coffer books/emma.txt\n",
    .options = options,
    .min_operands = 1,
    .max_operands = 2,
    .run = run,
};
