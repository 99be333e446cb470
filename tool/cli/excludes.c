#include "cli/excludes.h"

#include "cli/name_list.h"
#include "cli/report.h"
#include "terminal/utf8.h"

#include <stdlib.h>
#include <string.h>

static bool add_glob(array *globs, const char *text, size_t length)
{
    char *glob = strndup(text, length);
    if (glob == NULL) {
        return report_no_memory();
    }
    if (!array_append(globs, &glob, 1, sizeof glob)) {
        free(glob);
        return false;
    }
    return true;
}

/* Blanks and quotes around a line may be part of a name or not, so both readings are excluded. */
static bool add_line(array *globs, const char *line)
{
    size_t start = 0;
    const size_t length = name_list_trim(line, &start);
    return length == 0 || (add_glob(globs, line + start, length) &&
                           (length == strlen(line) || add_glob(globs, line, strlen(line))));
}

static bool add_listed(array *globs, const char *file)
{
    array lines = {0};
    bool going = name_list_read(file, false, &lines);
    bool is_utf8 = true;
    for (size_t offset = 0; going && offset < lines.count;) {
        const char *line = (const char *)lines.items + offset;
        offset += strlen(line) + 1;
        going = add_line(globs, line);
        is_utf8 = is_utf8 && utf8_is_valid(line);
    }
    if (!is_utf8) {
        report(STATUS_DONE, file,
               "a line is not UTF-8, and matches only those very bytes; save the list as UTF-8");
    }
    array_free(&lines);
    return going;
}

bool excludes_has_idle_include(const cli_arguments *arguments)
{
    for (size_t i = 0; i < arguments->setting_count; i++) {
        if (strncmp(arguments->settings[i].name, "exclude", strlen("exclude")) == 0) {
            return false;
        }
    }
    return cli_has(arguments, "include");
}

static bool add_includes(array *globs, const cli_arguments *arguments)
{
    if (excludes_has_idle_include(arguments)) {
        report(STATUS_DONE, NULL,
               "--include only overrides an exclude; to take nothing else, add --exclude '*'");
        return true;
    }
    const char *marker = coffer_include_marker();
    bool going = !cli_has(arguments, "include") || array_append(globs, &marker, 1, sizeof marker);
    size_t position = 0;
    for (const char *glob; going && (glob = cli_next_value(arguments, "include", &position));) {
        going = add_glob(globs, glob, strlen(glob));
    }
    return going;
}

bool excludes_parse(const cli_arguments *arguments, coffer_selection *selection)
{
    array globs = {0};
    bool going = true;
    size_t position = 0;
    for (const char *glob; going && (glob = cli_next_value(arguments, "exclude", &position));) {
        going = add_glob(&globs, glob, strlen(glob));
    }
    position = 0;
    for (const char *file;
         going && (file = cli_next_value(arguments, "exclude-from", &position));) {
        going = add_listed(&globs, file);
    }
    for (const char *const *glob = coffer_vcs_globs();
         going && *glob != NULL && cli_has(arguments, "exclude-vcs"); glob++) {
        going = add_glob(&globs, *glob, strlen(*glob));
    }
    going = going && add_includes(&globs, arguments);
    selection->excludes = globs.items;
    selection->exclude_count = globs.count;
    return going;
}

bool excludes_has_second_reading(const coffer_selection *selection, size_t index)
{
    if (index + 1 == selection->exclude_count) {
        return false;
    }
    const char *glob = selection->excludes[index];
    const char *next = selection->excludes[index + 1];
    size_t start = 0;
    const size_t length = name_list_trim(next, &start);
    return length < strlen(next) && length == strlen(glob) &&
           memcmp(next + start, glob, length) == 0;
}

void excludes_free(coffer_selection *selection)
{
    for (size_t i = 0; i < selection->exclude_count; i++) {
        if (selection->excludes[i] != coffer_include_marker()) {
            free((void *)selection->excludes[i]);
        }
    }
    free((void *)selection->excludes);
    selection->excludes = NULL;
    selection->exclude_count = 0;
}
