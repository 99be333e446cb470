#include "tree/fs/scan/inputs.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/buffer.h"
#include "base/path.h"

#define DROPPED_NOTICES_MAX 3

/* The kernel follows at most 40 symlinks in one call, so a path is opened in steps below that. */
#define STEP_COMPONENTS 32

static bool ends_as_directory(const char *given)
{
    const char *last = path_last(given);
    return strcmp(last, "") == 0 || strcmp(last, ".") == 0;
}

static coffer_status add_input(input_list *inputs, const coffer_input *given, size_t group)
{
    if (!given->path || given->path[0] == '\0' || (given->directory && !given->directory[0])) {
        return FAIL(COFFER_ERROR_ARGUMENT, "an input's path or directory is empty");
    }
    size_t length = strlen(given->path);
    const size_t outside = path_outside_length(given->path);
    const char *directory = given->directory ? given->directory : ".";
    char *path = malloc(2 * length + strlen(directory) + sizeof "/ / ");
    if (!path) {
        return FAIL_MEMORY();
    }
    char *origin = stpcpy(path, given->path + outside) + 1;
    char *dropped = given->path[0] == '/' ? origin : stpcpy(stpcpy(origin, directory), "/");
    char *end = mempcpy(dropped, given->path, outside);
    char *spelling = stpcpy(end, end[-1] != '/' ? "/" : "") + 1;
    while (length > 1 && given->path[length - 1] == '/') {
        length--;
    }
    *(char *)mempcpy(spelling, given->path, length) = '\0';
    path_normalize(path);
    inputs->items[inputs->count++] = (scan_input){.path = path,
                                                  .source = path,
                                                  .spelling = spelling,
                                                  .origin = origin,
                                                  .dropped = dropped,
                                                  .group = group,
                                                  .is_followed = ends_as_directory(given->path)};
    return COFFER_OK;
}

/* The order in which inputs were given decides only between different directories. */
static int compare_inputs(const void *a, const void *b)
{
    const scan_input *first = a;
    const scan_input *second = b;
    int order = path_compare(first->path, second->path);
    order = order != 0 ? order : (first->group > second->group) - (first->group < second->group);
    order = order != 0 ? order : strcmp(first->dropped, second->dropped);
    order = order != 0 ? order : first->is_followed - second->is_followed;
    return order != 0 ? order : strcmp(first->spelling, second->spelling);
}

static coffer_status tell_of_dropped_starts(const input_list *inputs, tree_events *events)
{
    const char *told = "";
    for (size_t i = 0, count = 0; i < inputs->count && count < DROPPED_NOTICES_MAX; i++) {
        const char *dropped = inputs->items[i].dropped;
        if (dropped[0] != '\0' && strcmp(dropped, told) != 0) {
            told = dropped;
            count++;
            TRY(events_remark(events, NULL, "dropping the leading '%s' from paths in the archive",
                              told));
        }
    }
    return COFFER_OK;
}

static bool same_text(const char *a, const char *b)
{
    return a == b || (a && b && strcmp(a, b) == 0);
}

coffer_status input_list_init(input_list *inputs, const char *directory,
                              const coffer_tree_options *options, tree_events *events)
{
    static const coffer_input whole = {".", NULL};
    const coffer_input *given = options->inputs ? options->inputs : &whole;
    const size_t count = options->inputs ? options->input_count : 1;
    directory = directory ? directory : ".";
    *inputs = (input_list){.base = open(directory, O_PATH | O_DIRECTORY | O_CLOEXEC)};
    if (inputs->base < 0) {
        return events_warn_errno(events, COFFER_SEVERITY_FAILED, directory, "enter the directory",
                                 errno);
    }
    TRY(renaming_init(&inputs->names, options));
    inputs->items = calloc(count + 1, sizeof *inputs->items);
    if (!inputs->items) {
        return FAIL_MEMORY();
    }
    size_t group = 0;
    for (size_t i = 0; i < count; i++) {
        group += i > 0 && !same_text(given[i].directory, given[i - 1].directory);
        TRY(add_input(inputs, &given[i], group));
    }
    inputs->has_several_directories = group > 0;
    qsort(inputs->items, count, sizeof *inputs->items, compare_inputs);
    return tell_of_dropped_starts(inputs, events);
}

void input_list_replace(input_list *inputs, scan_input *items, size_t count)
{
    for (size_t i = 0; i < inputs->count; i++) {
        free(inputs->items[i].path);
    }
    free(inputs->items);
    inputs->items = items;
    inputs->count = count;
    for (size_t i = 1; i < count; i++) {
        inputs->has_several_directories |= strcmp(items[i].origin, items[0].origin) != 0;
    }
    if (count > 1) {
        qsort(items, count, sizeof *items, compare_inputs);
    }
}

void input_list_free(input_list *inputs)
{
    input_list_replace(inputs, NULL, 0);
    renaming_free(&inputs->names);
    if (inputs->base >= 0) {
        close(inputs->base);
    }
}

/* A path that starts with all of those bytes is equal to them or comes after. */
size_t input_list_search(const input_list *inputs, const char *path, size_t length)
{
    size_t low = 0;
    for (size_t high = inputs->count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        const char *candidate = inputs->items[middle].path;
        if (strncmp(candidate, path, length) != 0 && path_compare(candidate, path) < 0) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

/* `start` is not empty. */
static const char *join(const char *start, const char *rest, spelling_buffer *room)
{
    if (rest[0] == '\0') {
        return start;
    }
    if (!ARRAY_RESERVE(room->text, room->capacity, strlen(start) + strlen(rest) + 2)) {
        return NULL;
    }
    char *end = stpcpy(room->text, start);
    stpcpy(rest[0] != '/' && end[-1] != '/' ? stpcpy(end, "/") : end, rest);
    return room->text;
}

const char *input_spell(const scan_input *input, const char *path, spelling_buffer *room)
{
    return join(input->spelling, path + strlen(input->path), room);
}

const char *input_source_path(const scan_input *input, const char *path, spelling_buffer *room)
{
    return input->source == input->path || input->source[0] == '\0'
               ? path
               : join(input->source, path + strlen(input->path), room);
}

const char *input_list_below_prefix(const input_list *inputs, const char *path)
{
    return path + renaming_skip(&inputs->names, strlen(path));
}

int open_without_atime(int directory, const char *name, int flags)
{
    const int fd = openat(directory, name, flags | O_NOATIME | O_CLOEXEC);
    return fd >= 0 || errno != EPERM ? fd : openat(directory, name, flags | O_CLOEXEC);
}

/* How many of a path's bytes to open at once: whole components, and no more than `room`. */
static size_t step_length(const char *path, size_t length, size_t room)
{
    size_t step = 0;
    for (size_t components = 0; step < length && components < STEP_COMPONENTS; components++) {
        const char *slash = memchr(path + step, '/', length - step);
        const size_t next = slash ? (size_t)(slash - path) + 1 : length;
        if (next > room) {
            break;
        }
        step = next;
    }
    return step;
}

int input_open(const input_list *inputs, const scan_input *input, const char *path, size_t length,
               int flags)
{
    const size_t skipped = renaming_skip(&inputs->names, length);
    return input_open_at_origin(inputs, input, path + skipped, length - skipped, flags);
}

int input_open_at_origin(const input_list *inputs, const scan_input *input, const char *path,
                         size_t length, int flags)
{
    char name[PATH_MAX];
    size_t used = strlen(input->origin);
    if (used >= sizeof name) {
        errno = ENAMETOOLONG;
        return -1;
    }
    memcpy(name, input->origin, used);
    for (int directory = inputs->base;; used = 0) {
        const size_t step = step_length(path, length, sizeof name - 1 - used);
        *(char *)mempcpy(name + used, path, step) = '\0';
        path += step;
        length -= step;
        const int fd = length > 0 ? openat(directory, name, O_PATH | O_DIRECTORY | O_CLOEXEC)
                                  : open_without_atime(directory, name, flags);
        const int error = errno;
        if (directory != inputs->base) {
            close(directory);
        }
        if (fd < 0 || length == 0) {
            errno = error;
            return fd;
        }
        directory = fd;
    }
}
