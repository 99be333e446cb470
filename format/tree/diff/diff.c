/* coffer_diff() and coffer_diff_directory(): each runs a source into the comparison. */
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/options.h"
#include "tree/diff/disk_inputs.h"
#include "tree/diff/renames.h"
#include "tree/fs/scan/scan.h"

static coffer_status scan_directory(comparison *run, const char *directory)
{
    disk_input_list inputs = {0};
    coffer_status status = disk_inputs_find(run, &inputs);
    if (status == COFFER_OK && inputs.count > 0) {
        coffer_tree_options options = COFFER_TREE_OPTIONS_INIT;
        options.inputs = inputs.items;
        options.input_count = inputs.count;
        options.threads = 1;
        status = scan_run(directory, &options, &run->source_events, &run->sink);
    }
    if (status == COFFER_ERROR_NOT_FOUND) {
        status = events_warn_and_go_on(
            run->changes.events, COFFER_SEVERITY_FAILED, NULL,
            "none of the packed paths can be read, so no content was compared");
    }
    disk_inputs_free(&inputs);
    return status;
}

/* The newer tree is the archive if there is one, and else the directory. */
static coffer_status compare(change_list changes, coffer_archive *newer, const char *directory,
                             const coffer_diff_options *given)
{
    tree_events events;
    events_init(&events, &given->events);
    changes.events = &events;
    comparison run;
    coffer_status status = comparison_start(&run, &changes, newer, &given->selection);
    if (status == COFFER_OK) {
        status = newer ? archive_source_run_except(newer, comparison_passes_over,
                                                   &run.source_events, &run.sink)
                       : scan_directory(&run, directory);
    }
    if (status == COFFER_OK) {
        status = comparison_finish(&run);
    }
    comparison_free(&run);
    events_free(&events);
    return status;
}

static coffer_status compare_with_renames(change_list changes, coffer_archive *newer,
                                          const coffer_diff_options *given)
{
    rename_finder finder = {.older = changes.archive, .newer = newer, .ignored = changes.ignored};
    change_list held = changes;
    held.visit = renames_hold;
    held.context = &finder;
    coffer_status status = compare(held, newer, NULL, given);
    if (status == COFFER_OK) {
        status = renames_tell(&finder, changes.visit, changes.context);
    }
    renames_free(&finder);
    return status;
}

static coffer_status check_and_compare(change_list changes, coffer_archive *newer,
                                       const char *directory, const coffer_diff_options *options)
{
    coffer_diff_options given;
    TRY(options_copy(&given, sizeof given, options));
    if (!changes.visit || (!newer && !changes.archive)) {
        return FAIL(COFFER_ERROR_ARGUMENT, "a comparison needs an archive and a callback");
    }
    if ((given.ignored & (COFFER_DIFFERS_TYPE | COFFER_DIFFERS_CONTENT)) != 0) {
        return FAIL(COFFER_ERROR_ARGUMENT, "only metadata can be ignored");
    }
    if (given.find_renames && !newer) {
        return FAIL(COFFER_ERROR_ARGUMENT, "renames are found only between archives");
    }
    changes.ignored = given.ignored;
    return given.find_renames ? compare_with_renames(changes, newer, &given)
                              : compare(changes, newer, directory, &given);
}

coffer_status coffer_diff(coffer_archive *older, coffer_archive *newer,
                          const coffer_diff_options *options, coffer_change_fn visit, void *context)
{
    const change_list changes = {
        .archive = older, .directory = -1, .visit = visit, .context = context};
    return newer ? check_and_compare(changes, newer, NULL, options)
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
    const coffer_status status = check_and_compare(changes, NULL, directory, options);
    close(fd);
    return status;
}
