#include "commands/commands.h"

static void run(const cli_arguments *arguments)
{
    cli_refuse(arguments, "this command is not written yet");
}

static const cli_option options[] = {CLI_OPTIONS_END};

const cli_command history_command = {.name = "history",
                                     .usage = "",
                                     .summary = "",
                                     .description = "",
                                     .examples = "",
                                     .options = options,
                                     .run = run};
