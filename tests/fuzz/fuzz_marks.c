/* The scan marks, which an update takes from an archive or from an attribute of its file. */
#include "fuzz/fuzz.h"
#include "tree/fs/scan/changes.h"

const char *fuzz_target_name(size_t target)
{
    return target == 0 ? "marks" : NULL;
}

/* Runs a scan of one directory after the given marks, and replaces them. */
static void scan_after(buffer *marks, const char *path)
{
    change_tracker tracker;
    const coffer_tree_options options = COFFER_TREE_OPTIONS_INIT;
    FUZZ_REQUIRE(change_tracker_init(&tracker, marks, &options, &(input_list){0}, false) ==
                 COFFER_OK);
    const struct stat status = {.st_ino = 2};
    const path_history root = change_tracker_start(&tracker, -1, &status);
    path_history directory = change_tracker_child(&tracker, &root, path);
    change_tracker_enter(&tracker, &directory, &root, -1, &status, path[0] == 'b');
    FUZZ_REQUIRE(change_tracker_last_read(&tracker, &directory) <= tracker.current.time);
    FUZZ_REQUIRE(change_tracker_leave(&tracker, &directory, 1) == COFFER_OK &&
                 change_tracker_cover(&tracker, path) == COFFER_OK &&
                 change_tracker_except(&tracker, "a/unreadable") == COFFER_OK &&
                 change_tracker_finish(&tracker, marks) == COFFER_OK);
    change_tracker_free(&tracker);
}

void fuzz_make_seeds(size_t target)
{
    (void)target;
    buffer marks = {0};
    scan_after(&marks, "a");
    fuzz_add_seed(marks.data, marks.size);
    scan_after(&marks, "b");
    fuzz_add_seed(marks.data, marks.size);
    buffer_free(&marks);
}

void fuzz_try(size_t target, const uint8_t *data, size_t size)
{
    (void)target;
    buffer bytes = {0};
    scan_marks marks;
    buffer_put(&bytes, data, size);
    scan_after(&bytes, "a");
    FUZZ_REQUIRE(marks_parse(&marks, &bytes) == COFFER_OK && marks.count > 0);
    marks_free(&marks);
    buffer_free(&bytes);
}
