#include "walk/inputs.h"

#include "cli/report.h"
#include "system/path.h"
#include "terminal/utf8.h"
#include "cli/name_list.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define BLANKS " \t"

static bool ends_as_directory(const char *given)
{
    const char *last = path_last(given);
    return strcmp(last, "") == 0 || strcmp(last, ".") == 0;
}

/* One allocation holds the path and then the origin. */
static bool add_input(inputs *gathered, const char *given)
{
    const size_t length = strlen(given);
    const size_t outside = path_outside_length(given);
    char *path = malloc(length + 2);
    if (path == NULL) {
        return report_no_memory();
    }
    char *origin = mempcpy(path, given + outside, length - outside + 1);
    memcpy(origin, given, outside);
    origin[outside] = '\0';
    path_tidy(path);
    const input added = {path, origin, ends_as_directory(given)};
    if (!array_append(&gathered->list, &added, 1, sizeof added)) {
        free(path);
        return false;
    }
    return true;
}

static bool is_missing(const inputs *gathered, const char *name)
{
    struct stat status;
    return fstatat(gathered->base, name, &status, AT_SYMLINK_NOFOLLOW) != 0 && errno == ENOENT;
}

/* Blanks and quotes around a line are dropped, in place, unless a file has them in its name. */
static const char *trim_line(const inputs *gathered, char *line)
{
    char *start = line + strspn(line, BLANKS);
    char *end = start + strlen(start);
    while (end > start && strchr(BLANKS, end[-1]) != NULL) {
        end--;
    }
    if (end - start > 2 && start[0] == '"' && end[-1] == '"') {
        start++;
        end--;
    }
    if ((start == line && *end == '\0') || !is_missing(gathered, line)) {
        return line;
    }
    *end = '\0';
    return start;
}

static bool add_listed(inputs *gathered, const char *file, bool nul_separated)
{
    array names = {0};
    bool going = name_list_read(file, nul_separated, &names);
    bool seems_legacy = false;
    for (size_t offset = 0; going && offset < names.count;) {
        char *line = (char *)names.items + offset;
        offset += strlen(line) + 1;
        const char *name = nul_separated ? line : trim_line(gathered, line);
        going = name[0] == '\0' || add_input(gathered, name);
        seems_legacy = seems_legacy || (!utf8_is_valid(name) && is_missing(gathered, name));
    }
    if (seems_legacy) {
        report(STATUS_DONE, file, "a name that is not found is not UTF-8; save the list as UTF-8");
    }
    array_free(&names);
    return going;
}

static int compare_inputs(const void *a, const void *b)
{
    const input *first = a;
    const input *second = b;
    int order = path_compare(first->path, second->path);
    if (order == 0) {
        order = strcmp(first->origin, second->origin);
    }
    return order != 0 ? order : first->is_followed - second->is_followed;
}

static void tell_of_dropped_starts(const inputs *gathered)
{
    const input *all = gathered->list.items;
    const char *told = "";
    for (size_t i = 0, told_count = 0; i < gathered->list.count && told_count < 3; i++) {
        if (all[i].origin[0] != '\0' && strcmp(all[i].origin, told) != 0) {
            told = all[i].origin;
            told_count++;
            report(STATUS_DONE, NULL, "dropping the leading '%s' from paths in the archive", told);
        }
    }
}

static bool open_base(inputs *gathered, const char *directory)
{
    gathered->base = open(directory, O_PATH | O_DIRECTORY | O_CLOEXEC);
    if (gathered->base < 0) {
        report_errno(STATUS_FAILED, directory, "enter the directory", errno);
    }
    return gathered->base >= 0;
}

bool inputs_gather(inputs *gathered, const cli_arguments *arguments)
{
    const char *directory = cli_value(arguments, "directory");
    *gathered = (inputs){0};
    bool going = open_base(gathered, directory != NULL ? directory : ".");
    for (size_t i = 1; going && i < arguments->operand_count; i++) {
        going = arguments->operands[i][0] != '\0' ? add_input(gathered, arguments->operands[i])
                                                  : cli_refuse(arguments, "a PATH is empty");
    }
    size_t position = 0;
    for (const char *file; going && (file = cli_next_value(arguments, "files-from", &position));) {
        going = add_listed(gathered, file, cli_has(arguments, "null"));
    }
    if (going) {
        array_sort(&gathered->list, sizeof(input), compare_inputs);
        tell_of_dropped_starts(gathered);
    }
    return going;
}

void inputs_free(inputs *gathered)
{
    for (size_t i = 0; i < gathered->list.count; i++) {
        free(((input *)gathered->list.items)[i].path);
    }
    array_free(&gathered->list);
    if (gathered->base >= 0) {
        close(gathered->base);
    }
}
