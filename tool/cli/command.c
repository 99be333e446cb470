#include "cli/command.h"

#include "cli/report.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

bool cli_refuse(const cli_arguments *arguments, const char *format, ...)
{
    char text[REPORT_TEXT_SIZE];
    va_list values;
    va_start(values, format);
    vsnprintf(text, sizeof text, format, values);
    va_end(values);
    report(STATUS_USAGE, NULL, "%s", text);
    fprintf(stderr, "usage: coffer %s %s\nTry 'coffer %s --help'.\n", arguments->command->name,
            arguments->command->usage, arguments->command->name);
    return false;
}

const char *cli_next_value(const cli_arguments *arguments, const char *name, size_t *position)
{
    while (*position < arguments->setting_count) {
        const cli_setting *setting = &arguments->settings[(*position)++];
        if (strcmp(setting->name, name) == 0) {
            return setting->value;
        }
    }
    return NULL;
}

const char *cli_value(const cli_arguments *arguments, const char *name)
{
    cli_setting *last = NULL;
    for (size_t i = 0; i < arguments->setting_count; i++) {
        cli_setting *setting = &arguments->settings[i];
        if (strcmp(setting->name, name) != 0) {
            continue;
        }
        if (last != NULL && !last->is_overridden && strcmp(last->value, setting->value) != 0) {
            last->is_overridden = true;
            report(STATUS_DONE, NULL, "--%s is given again, so '%s' replaces '%s'", name,
                   setting->value, last->value);
        }
        last = setting;
    }
    return last != NULL ? last->value : NULL;
}

bool cli_has(const cli_arguments *arguments, const char *name)
{
    return cli_next_value(arguments, name, &(size_t){0}) != NULL;
}
