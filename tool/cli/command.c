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

const cli_setting *cli_last_before_operands(const cli_arguments *arguments)
{
    const cli_setting *last = NULL;
    for (size_t i = 0; i < arguments->setting_count; i++) {
        const cli_setting *setting = &arguments->settings[i];
        last = setting->is_detached && setting->operands_before == 0 ? setting : last;
    }
    return last;
}

bool cli_refuse_missing(const cli_arguments *arguments, const char *text)
{
    const cli_setting *taker = cli_last_before_operands(arguments);
    return taker == NULL ? cli_refuse(arguments, "%s", text)
                         : cli_refuse(arguments, "%s; '%s' was taken as the value of --%s", text,
                                      taker->value, taker->name);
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
