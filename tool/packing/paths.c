#include "packing/paths.h"

#include "cli/name_list.h"
#include "cli/report.h"
#include "terminal/utf8.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

typedef struct {
    const cli_arguments *arguments;
    path_list *paths;
    const char *directory; /* that the next PATHs are relative to, or NULL */
    int fd;                /* the same, or AT_FDCWD */
    const char *idle;      /* the value of a -C that has had no effect yet, or NULL */
    size_t next_operand;
} gathering;

/* Takes over an allocation, also on failure. */
static bool own(path_list *paths, char *memory)
{
    if (memory == NULL) {
        return report_no_memory();
    }
    if (!array_append(&paths->owned, &memory, 1, sizeof memory)) {
        free(memory);
        return false;
    }
    return true;
}

static bool add_input(gathering *state, const char *path)
{
    const coffer_input input = {path, state->directory};
    return array_append(&state->paths->inputs, &input, 1, sizeof input);
}

static bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

/*
 * Whoever names a stream, or nothing but a symlink to a directory, most likely means the content.
 */
static void tell_if_no_content(const gathering *state, const char *path)
{
    const cli_arguments *arguments = state->arguments;
    const bool is_only = arguments->operand_count == 2 && !cli_has(arguments, "files-from");
    const bool is_descriptor = strcmp(path, "/dev/stdin") == 0 || starts_with(path, "/dev/fd/") ||
                               starts_with(path, "/proc/self/fd/");
    struct stat link;
    struct stat target;
    if ((!is_only && !is_descriptor) || fstatat(state->fd, path, &link, AT_SYMLINK_NOFOLLOW) != 0 ||
        fstatat(state->fd, path, &target, 0) != 0) {
        return;
    }
    const bool is_stored_as_link = S_ISLNK(link.st_mode) && !cli_has(arguments, "dereference");
    const bool has_content = S_ISDIR(target.st_mode) || S_ISREG(target.st_mode);
    if (S_ISFIFO(target.st_mode) || (is_descriptor && !has_content)) {
        report(STATUS_DONE, path,
               "only this %s is stored; for its content, pipe that in and use --stdin-name NAME",
               is_stored_as_link ? "symlink" : "special file");
    } else if (is_stored_as_link && S_ISDIR(target.st_mode)) {
        report(STATUS_DONE, path,
               "only this symlink is stored; for the directory, write '%s/' or use --dereference",
               path);
    } else if (is_stored_as_link) {
        report(STATUS_DONE, path, "only this symlink is stored; for the content, use %s",
               is_descriptor ? "--stdin-name NAME" : "--dereference");
    }
}

static bool add_operands_before(gathering *state, size_t end)
{
    for (; state->next_operand < end; state->next_operand++) {
        const char *path = state->arguments->operands[state->next_operand];
        if (path[0] == '\0') {
            return cli_refuse(state->arguments, "a PATH is empty");
        }
        state->idle = NULL;
        tell_if_no_content(state, path);
        if (!add_input(state, path)) {
            return false;
        }
    }
    return true;
}

static bool is_missing(const gathering *state, const char *name)
{
    struct stat status;
    return fstatat(state->fd, name, &status, AT_SYMLINK_NOFOLLOW) != 0 && errno == ENOENT;
}

/* Blanks and quotes around a line are dropped, in place, unless a file has them in its name. */
static const char *trim_line(const gathering *state, char *line)
{
    size_t start = 0;
    const size_t length = name_list_trim(line, &start);
    if (length == strlen(line) || !is_missing(state, line)) {
        return line;
    }
    line[start + length] = '\0';
    return line + start;
}

static bool add_listed(gathering *state, const char *file)
{
    const bool nul_separated = cli_has(state->arguments, "null");
    array names = {0};
    if (!name_list_read(file, nul_separated, &names)) {
        array_free(&names);
        return false;
    }
    bool going = own(state->paths, names.items);
    bool seems_legacy = false;
    for (size_t offset = 0; going && offset < names.count;) {
        char *line = (char *)names.items + offset;
        offset += strlen(line) + 1;
        const char *name = nul_separated ? line : trim_line(state, line);
        going = name[0] == '\0' || add_input(state, name);
        seems_legacy = seems_legacy || (!utf8_is_valid(name) && is_missing(state, name));
    }
    if (seems_legacy) {
        report(STATUS_DONE, file, "a name that is not found is not UTF-8; save the list as UTF-8");
    }
    state->idle = NULL;
    return going;
}

static bool refuse_idle(const gathering *state)
{
    return cli_refuse(state->arguments,
                      "no PATH follows '-C %s'; each of several -C holds for the PATHs after it",
                      state->idle);
}

/*
 * As in tar, a relative directory continues from the one before. Where there is no such directory,
 * it is taken from the working directory, as a single -C is.
 */
static bool change_directory(gathering *state, const char *name)
{
    const int flags = O_PATH | O_DIRECTORY | O_CLOEXEC;
    int fd = state->directory != NULL && name[0] != '/' ? openat(state->fd, name, flags) : -1;
    const bool continues = fd >= 0;
    if (!continues && (fd = open(name, flags)) < 0) {
        report_errno(STATUS_FAILED, name, "enter the directory", errno);
        return false;
    }
    if (state->fd >= 0) {
        close(state->fd);
    }
    state->fd = fd;
    if (!continues) {
        state->directory = name;
        return state->idle == NULL || refuse_idle(state);
    }
    const size_t size = strlen(state->directory) + strlen(name) + sizeof "/";
    char *joined = malloc(size);
    if (joined != NULL) {
        snprintf(joined, size, "%s/%s", state->directory, name);
    }
    state->directory = joined;
    return own(state->paths, joined);
}

static bool gather_in_order(gathering *state)
{
    const cli_arguments *arguments = state->arguments;
    size_t position = 0;
    const char *first = cli_next_value(arguments, "directory", &position);
    const bool has_several = cli_next_value(arguments, "directory", &position) != NULL;
    bool going = first == NULL || has_several || change_directory(state, first);
    for (size_t i = 0; going && i < arguments->setting_count; i++) {
        const cli_setting *setting = &arguments->settings[i];
        going = add_operands_before(state, setting->operands_before);
        if (going && strcmp(setting->name, "files-from") == 0) {
            going = add_listed(state, setting->value);
        } else if (going && has_several && strcmp(setting->name, "directory") == 0) {
            going = change_directory(state, setting->value);
            state->idle = setting->value;
        }
    }
    return going && add_operands_before(state, arguments->operand_count) &&
           (state->idle == NULL || refuse_idle(state));
}

bool paths_gather(path_list *paths, const cli_arguments *arguments)
{
    gathering state = {.arguments = arguments, .paths = paths, .fd = AT_FDCWD, .next_operand = 1};
    /* An empty list is an array too, since no array would mean the whole directory. */
    const bool gathered =
        array_extend(&paths->inputs, 0, sizeof(coffer_input)) != NULL && gather_in_order(&state);
    if (state.fd >= 0) {
        close(state.fd);
    }
    return gathered;
}

void paths_free(path_list *paths)
{
    for (size_t i = 0; i < paths->owned.count; i++) {
        free(((char **)paths->owned.items)[i]);
    }
    array_free(&paths->owned);
    array_free(&paths->inputs);
}
