/* coffer help, and every command's --help. */
#include "commands/commands.h"

#include "terminal/screen.h"

#include <stdio.h>
#include <string.h>

#define OPTION_COLUMN 25

static void print_heading(const char *heading)
{
    printf("\n%s%s:%s\n", screen_begin(stdout, STYLE_BOLD), heading, screen_end(stdout));
}

static void print_option(const cli_option *option)
{
    char forms[64];
    const char letter[] = {'-', option->letter, ',', '\0'};
    snprintf(forms, sizeof forms, "%3s --%s%s%s", option->letter != 0 ? letter : "", option->name,
             option->value != NULL ? " " : "", option->value != NULL ? option->value : "");
    if (strlen(forms) > OPTION_COLUMN) {
        printf("  %s  %s\n", forms, option->help);
    } else {
        printf("  %-*s %s\n", OPTION_COLUMN, forms, option->help);
    }
}

void help_print(const cli_command *command)
{
    printf("usage: coffer %s %s\n\n%s", command->name, command->usage, command->description);
    print_heading("Options");
    for (const cli_option *option = command->options; option->name != NULL; option++) {
        if (option->name[0] == '\0') {
            print_heading(option->help);
        } else {
            print_option(option);
        }
    }
    print_option(&(cli_option){"help", 'h', NULL, "show this help"});
    print_heading("Examples");
    fputs(command->examples, stdout);
}

static void print_overview(void)
{
    puts("usage: coffer COMMAND [OPTIONS] ARGUMENTS...\n\n"
         "Packs directory trees into archives that can be mounted without unpacking.");
    print_heading("Commands");
    for (size_t i = 0; i < command_count; i++) {
        printf("  %-9s %s\n", commands[i]->name, commands[i]->summary);
    }
    print_heading("Options");
    print_option(&(cli_option){"help", 'h', NULL, "show this help, or after a command its own"});
    print_option(&(cli_option){"version", 'V', NULL, "show the version"});
    print_heading("Examples");
    puts("  coffer pack photos.coffer photos\n"
         "  coffer list -l photos.coffer\n"
         "  coffer mount photos.coffer /mnt/photos\n"
         "  coffer unpack -C restored photos.coffer");
    print_heading("Exit status");
    puts("  0  done\n"
         "  1  done, but something named on standard error was left out or changed\n"
         "  2  wrong usage\n"
         "  3  the archive is damaged, not an archive, or too new\n"
         "  4  failed: an I/O error, no space, no memory, the archive exists,\n"
         "     or none of the work could be done");
}

static void run(const cli_arguments *arguments)
{
    if (arguments->operand_count == 0) {
        print_overview();
        return;
    }
    const cli_command *command = commands_find(arguments->operands[0]);
    if (command != NULL) {
        help_print(command);
    }
}

static const cli_option options[] = {CLI_OPTIONS_END};

const cli_command help_command = {
    .name = "help",
    .usage = "[COMMAND]",
    .summary = "show a command's options, with examples",
    .description = "Lists the commands, or explains one. 'man coffer' tells more.\n",
    .examples = "  coffer help pack\n",
    .options = options,
    .max_operands = 1,
    .run = run,
};
