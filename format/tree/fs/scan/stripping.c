#include "tree/fs/scan/stripping.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tree/fs/scan/listing.h"
#include "tree/fs/tags.h"

typedef struct {
    const input_list *inputs;
    const coffer_tree_options *options;
    const glob_list *excludes;
    ARRAY_OF(scan_input) stripped;
    ARRAY_OF(char *) pending; /* the paths at or below the input that are still to be looked at */
    spelling_buffer spelling;
    uint64_t nameless_count;
    dev_t device; /* of the input */
} stripper;

/* Adds the input that stands for `source`, which lies at or below `given`. `rest` is its end. */
static coffer_status add_stripped(stripper *work, const scan_input *given, const char *source,
                                  const char *rest, int error)
{
    const char *spelling = input_spell(given, source, &work->spelling);
    char *path =
        spelling
            ? malloc(2 * strlen(source) + strlen(given->origin) + strlen(spelling) + sizeof "/   ")
            : NULL;
    if (!path) {
        return FAIL_MEMORY();
    }
    char *origin = stpcpy(path, rest) + 1;
    char *end = mempcpy(stpcpy(origin, given->origin), source, (size_t)(rest - source));
    char *own_spelling = stpcpy(end, end[-1] != '/' ? "/" : "") + 1;
    char *own_source = stpcpy(own_spelling, spelling) + 1;
    stpcpy(own_source, source);
    const scan_input input = {.path = path,
                              .source = own_source,
                              .spelling = own_spelling,
                              .origin = origin,
                              .dropped = origin + (given->dropped - given->origin),
                              .group = given->group,
                              .is_followed = given->is_followed,
                              .error = error};
    if (!ARRAY_PUSH(work->stripped, input)) {
        free(path);
        return FAIL_MEMORY();
    }
    return COFFER_OK;
}

/* Its error makes an update keep all that the directory might have held. */
static coffer_status add_as_root(stripper *work, const scan_input *given, const char *source,
                                 int error)
{
    return add_stripped(work, given, source, source + strlen(source), error);
}

static coffer_status add_pending(stripper *work, const char *parent, const char *name)
{
    char *path = NULL;
    if (asprintf(&path, "%s%s%s", parent, parent[0] != '\0' ? "/" : "", name) < 0) {
        return FAIL_MEMORY();
    }
    if (!ARRAY_PUSH(work->pending, path)) {
        free(path);
        return FAIL_MEMORY();
    }
    return COFFER_OK;
}

static coffer_status list_children(stripper *work, const scan_input *given, const char *source)
{
    const int fd =
        input_open_at_origin(work->inputs, given, source, strlen(source), O_RDONLY | O_DIRECTORY);
    if (fd < 0) {
        return add_as_root(work, given, source, errno);
    }
    listing names = {0};
    const int error = tags_find(work->options, fd) == TAG_ABSENT ? listing_read(&names, fd) : 0;
    close(fd);
    coffer_status status = error != 0 ? add_as_root(work, given, source, error) : COFFER_OK;
    for (size_t i = 0; error == 0 && status == COFFER_OK && i < names.count; i++) {
        status = add_pending(work, source, names.names[i]);
    }
    listing_free(&names);
    return status;
}

/* Returns 0, or an errno value. */
static int find_status(const stripper *work, const scan_input *given, const char *source,
                       bool follows, struct stat *status)
{
    const int fd = input_open_at_origin(work->inputs, given, source, strlen(source),
                                        O_PATH | (follows ? 0 : O_NOFOLLOW));
    const int error = fd >= 0 && fstat(fd, status) == 0 ? 0 : errno;
    if (fd >= 0) {
        close(fd);
    }
    return error;
}

/* For a path of which stripping leaves nothing. */
static coffer_status look_at(stripper *work, const scan_input *given, const char *source)
{
    const coffer_tree_options *options = work->options;
    const bool is_input = strcmp(source, given->path) == 0;
    struct stat status = {0};
    const int error = find_status(
        work, given, source, options->dereference || (is_input && given->is_followed), &status);
    const bool is_directory = S_ISDIR(status.st_mode);
    const char *spelling = input_spell(given, source, &work->spelling);
    if (!spelling) {
        return FAIL_MEMORY();
    }
    if (!is_input && glob_list_matches_entry(work->excludes, source, spelling, is_directory) &&
        !(is_directory && glob_list_may_include_below(work->excludes, source))) {
        return COFFER_OK;
    }
    if (error != 0) {
        return add_as_root(work, given, source, error);
    }
    work->device = is_input ? status.st_dev : work->device;
    work->nameless_count += !is_directory;
    if (!is_directory || (options->one_file_system && status.st_dev != work->device)) {
        return COFFER_OK;
    }
    if (renaming_strip(source, work->inputs->names.strip_count)) {
        return add_as_root(work, given, source, 0);
    }
    return options->no_recursion ? COFFER_OK : list_children(work, given, source);
}

static coffer_status strip_input(stripper *work, const scan_input *given)
{
    const char *rest = renaming_strip(given->path, work->inputs->names.strip_count);
    if (rest && rest[0] != '\0') {
        return add_stripped(work, given, given->path, rest, 0);
    }
    coffer_status status = add_pending(work, "", given->path);
    while (work->pending.count > 0) {
        char *source = work->pending.items[--work->pending.count];
        status = status == COFFER_OK ? look_at(work, given, source) : status;
        free(source);
    }
    return status;
}

coffer_status stripping_apply(input_list *inputs, const coffer_tree_options *options,
                              const glob_list *excludes, tree_events *events)
{
    if (inputs->names.strip_count == 0 || inputs->count == 0) {
        return COFFER_OK;
    }
    stripper work = {.inputs = inputs, .options = options, .excludes = excludes};
    coffer_status status = COFFER_OK;
    for (size_t i = 0; i < inputs->count && status == COFFER_OK; i++) {
        status = strip_input(&work, &inputs->items[i]);
    }
    input_list_replace(inputs, work.stripped.items, work.stripped.count);
    free(work.pending.items);
    free(work.spelling.text);
    TRY(status);
    TRY(renaming_tell_of_nameless(events, work.nameless_count));
    return inputs->count > 0 ? COFFER_OK
                             : FAIL(COFFER_ERROR_NOT_FOUND, "stripping leaves no entry");
}
