/* coffer_diff() and coffer_diff_directory(): each runs a source into the comparison. */
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/options.h"
#include "read/walk.h"
#include "tree/diff/comparison.h"
#include "tree/fs/scan/scan.h"

/* What the archive has below its mere parents, which is what was named when it was packed. */
typedef struct {
    int directory;
    ARRAY_OF(coffer_input) inputs; /* their paths are to be freed */
} input_search;

static coffer_status note_input(void *context, coffer_visit *visit)
{
    input_search *search = context;
    if (archive_source_is_mere_parent(visit->entry)) {
        return COFFER_OK;
    }
    visit->skip_children = true;
    const char *path = visit->depth > 0 ? visit->path : ".";
    struct stat found;
    if (fstatat(search->directory, path, &found, AT_SYMLINK_NOFOLLOW) != 0 &&
        (errno == ENOENT || errno == ENOTDIR)) {
        return COFFER_OK; /* The comparison will find it removed. */
    }
    char *copy = strdup(path);
    if (!copy || !ARRAY_PUSH(search->inputs, (coffer_input){.path = copy})) {
        free(copy);
        return FAIL_MEMORY();
    }
    return COFFER_OK;
}

static coffer_status scan_directory(comparison *run, const char *directory)
{
    input_search search = {.directory = run->changes.directory};
    coffer_status status = walk_ignoring_loss(run->changes.archive, note_input, &search);
    if (status == COFFER_OK && search.inputs.count > 0) {
        coffer_tree_options options = COFFER_TREE_OPTIONS_INIT;
        options.inputs = search.inputs.items;
        options.input_count = search.inputs.count;
        options.threads = 1;
        status = scan_run(directory, &options, &run->source_events, &run->sink);
        /* That no input could be read has been told for each of them. */
        status = status == COFFER_ERROR_NOT_FOUND ? events_status(&run->source_events) : status;
    }
    for (size_t i = 0; i < search.inputs.count; i++) {
        free((char *)search.inputs.items[i].path);
    }
    free(search.inputs.items);
    return status;
}

/* The newer tree is the archive if there is one, and else the directory. */
static coffer_status compare(change_list changes, coffer_archive *newer, const char *directory,
                             const coffer_diff_options *options)
{
    coffer_diff_options given;
    TRY(options_copy(&given, sizeof given, options));
    if (!changes.visit || (!newer && !changes.archive)) {
        return FAIL(COFFER_ERROR_ARGUMENT, "a comparison needs an archive and a callback");
    }
    tree_events events;
    events_init(&events, &given.events);
    changes.events = &events;
    comparison run;
    coffer_status status = comparison_start(&run, &changes, newer, &given.selection);
    if (status == COFFER_OK) {
        status =
            newer ? archive_source_run(newer, &(coffer_selection){0}, &run.source_events, &run.sink)
                  : scan_directory(&run, directory);
    }
    if (status == COFFER_OK) {
        status = comparison_finish(&run);
    }
    comparison_free(&run);
    events_free(&events);
    return status;
}

coffer_status coffer_diff(coffer_archive *older, coffer_archive *newer,
                          const coffer_diff_options *options, coffer_change_fn visit, void *context)
{
    const change_list changes = {
        .archive = older, .directory = -1, .visit = visit, .context = context};
    return newer ? compare(changes, newer, NULL, options)
                 : FAIL(COFFER_ERROR_ARGUMENT, "the newer tree is missing");
}

coffer_status coffer_diff_directory(coffer_archive *archive, const char *directory,
                                    const coffer_diff_options *options, coffer_change_fn visit,
                                    void *context)
{
    if (!directory) {
        return FAIL(COFFER_ERROR_ARGUMENT, "no directory is named");
    }
    const int fd = open(directory, O_PATH | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0) {
        return FAIL_IO("cannot open the directory", errno);
    }
    const change_list changes = {
        .archive = archive, .directory = fd, .visit = visit, .context = context};
    const coffer_status status = compare(changes, NULL, directory, options);
    close(fd);
    return status;
}
