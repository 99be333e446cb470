#include "commands/commands.h"

#include "cli/habits.h"
#include "cli/report.h"
#include "cli/suggest.h"

#include <stdio.h>
#include <string.h>

const cli_command *const commands[] = {
    &pack_command,    &unpack_command, &list_command,    &cat_command,    &mount_command,
    &unmount_command, &update_command, &history_command, &diff_command,   &prune_command,
    &repack_command,  &verify_command, &repair_command,  &export_command, &inspect_command,
    &analyze_command, &help_command};
const size_t command_count = sizeof commands / sizeof commands[0];

static void print_usage_of(const char *name)
{
    for (size_t i = 0; i < command_count; i++) {
        if (strcmp(name, commands[i]->name) == 0) {
            fprintf(stderr, "usage: coffer %s %s\n", name, commands[i]->usage);
        }
    }
}

const cli_command *commands_find(const char *name)
{
    const char *usual = habits_command(name);
    const char *meant = usual != NULL ? usual : name;
    suggestion nearest = suggest_start(meant, strlen(meant));
    for (size_t i = 0; i < command_count; i++) {
        if (strcmp(name, commands[i]->name) == 0) {
            return commands[i];
        }
        suggest_consider(&nearest, commands[i]->name);
    }
    suggest_consider(&nearest, "--help");
    suggest_consider(&nearest, "--version");
    const char *kind = name[0] == '-' ? "option" : "command";
    if (nearest.best != NULL) {
        report(STATUS_USAGE, NULL, "unknown %s '%s'; did you mean '%s'?%s", kind, name,
               nearest.best, habits_command_advice(name));
        print_usage_of(nearest.best);
    } else {
        report(STATUS_USAGE, NULL,
               "unknown %s '%s'; a command comes first, and 'coffer --help' lists them", kind,
               name);
    }
    return NULL;
}
