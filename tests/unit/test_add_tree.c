/* coffer_writer_add_tree() as a program calls it: defaults, warnings, progress and cancelling. */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "support/archives.h"
#include "support/unit.h"

#define FILE_COUNT 100

static char directory[] = "/tmp/coffer-test-XXXXXX";

typedef struct {
    size_t warnings;
    size_t entries;
    size_t entry_limit; /* the call is cancelled at this entry, unless it is 0 */
    uint64_t done;
    uint64_t total;
} listener;

static const char *path_of(int number)
{
    static char path[sizeof directory + 16];
    snprintf(path, sizeof path, "%s/%d", directory, number);
    return path;
}

static int make_tree(void **state)
{
    (void)state;
    assert_non_null(mkdtemp(directory));
    for (int i = 0; i < FILE_COUNT; i++) {
        FILE *file = fopen(path_of(i), "w");
        assert_true(file && fprintf(file, "%03d", i) == 3 && fclose(file) == 0);
    }
    return 0;
}

static int remove_tree(void **state)
{
    (void)state;
    for (int i = 0; i < FILE_COUNT; i++) {
        unlink(path_of(i));
    }
    return rmdir(directory);
}

static coffer_status on_warning(void *context, coffer_severity severity, const char *path,
                                const char *text)
{
    listener *heard = context;
    heard->warnings += severity == COFFER_SEVERITY_INCOMPLETE && strcmp(path, "missing") == 0 &&
                       strstr(text, "cannot read") != NULL;
    return COFFER_OK;
}

static coffer_status on_refusal(void *context, coffer_severity severity, const char *path,
                                const char *text)
{
    listener *heard = context;
    heard->warnings += severity == COFFER_SEVERITY_INCOMPLETE && strcmp(path, "42") == 0 &&
                       strstr(text, "left out") != NULL;
    return COFFER_OK;
}

static coffer_status on_entry(void *context, const char *path)
{
    (void)path;
    listener *heard = context;
    return ++heard->entries == heard->entry_limit ? COFFER_ERROR_CANCELLED : COFFER_OK;
}

static coffer_status on_progress(void *context, uint64_t done, uint64_t total)
{
    listener *heard = context;
    heard->done = done;
    heard->total = total;
    return COFFER_OK;
}

/* Packs the tree, and if that succeeds, checks one of its files. */
static coffer_status pack(const coffer_tree_options *options)
{
    buffer bytes = {0};
    buffer content = {0};
    coffer_writer *writer = NULL;
    coffer_archive *archive = NULL;
    assert_ok(coffer_writer_create(archive_append, &bytes, NULL, &writer));
    const coffer_status status = coffer_writer_add_tree(writer, directory, options);
    if (status == COFFER_OK) {
        assert_ok(coffer_writer_finish(writer, NULL));
        assert_ok(coffer_open_memory(bytes.data, bytes.size, NULL, &archive));
        assert_ok(archive_stream(archive, "42", &content));
        assert_int_equal(content.size, 3);
        assert_memory_equal(content.data, "042", 3);
    }
    coffer_close(archive);
    coffer_writer_destroy(writer);
    buffer_free(&content);
    buffer_free(&bytes);
    return status;
}

TEST(no_options_pack_the_whole_directory)
{
    assert_ok(pack(NULL));
}

TEST(a_loss_fails_the_call_unless_a_callback_hears_of_it)
{
    listener heard = {0};
    coffer_tree_options options = COFFER_TREE_OPTIONS_INIT;
    options.inputs = (const coffer_input[]){{"missing", NULL}, {"42", NULL}};
    options.input_count = 2;
    assert_int_equal(pack(&options), COFFER_ERROR_IO);
    options.events = (coffer_events){.warning = on_warning, .context = &heard};
    assert_ok(pack(&options));
    assert_int_equal(heard.warnings, 1);
    options.input_count = 1;
    assert_int_equal(pack(&options), COFFER_ERROR_NOT_FOUND);
}

TEST(progress_reaches_the_total_and_a_callback_cancels)
{
    for (uint32_t threads = 1; threads <= 4; threads += 3) {
        listener heard = {0};
        coffer_tree_options options = COFFER_TREE_OPTIONS_INIT;
        options.events =
            (coffer_events){.entry = on_entry, .progress = on_progress, .context = &heard};
        options.find_total = true;
        options.threads = threads;
        assert_ok(pack(&options));
        assert_int_equal(heard.entries, FILE_COUNT + 1);
        assert_int_equal(heard.done, 3 * FILE_COUNT);
        assert_int_equal(heard.total, heard.done);
        heard = (listener){.entry_limit = 20};
        assert_int_equal(pack(&options), COFFER_ERROR_CANCELLED);
        assert_int_equal(heard.entries, 20);
    }
}

static void update(const char *path, const coffer_tree_options *options)
{
    coffer_writer *writer = NULL;
    assert_ok(coffer_writer_update(path, NULL, &writer));
    assert_ok(coffer_writer_add_tree(writer, directory, options));
    assert_ok(coffer_writer_finish(writer, NULL));
    coffer_writer_destroy(writer);
}

/* Few file systems hold what the writer refuses, so here one file is given an impossible time. */
TEST(an_entry_that_the_writer_refuses_keeps_its_earlier_version)
{
    char path[sizeof directory + sizeof ".coffer"];
    snprintf(path, sizeof path, "%s.coffer", directory);
    update(path, NULL);
    const int64_t limit = (int64_t)time(NULL) + 1000;
    const struct timespec times[] = {{.tv_nsec = UTIME_OMIT}, {.tv_sec = limit + 1}};
    assert_int_equal(utimensat(AT_FDCWD, path_of(42), times, 0), 0);
    coffer_tree_options options = COFFER_TREE_OPTIONS_INIT;
    options.events = (coffer_events){.warning = on_refusal, .context = &(listener){0}};
    options.times = COFFER_TIMES_CLAMPED;
    options.mtime = limit;
    options.mtime_nanoseconds = UINT32_MAX;
    update(path, &options);
    assert_int_equal(((listener *)options.events.context)->warnings, 1);

    coffer_archive *archive = NULL;
    buffer content = {0};
    assert_ok(coffer_open_path(path, NULL, &archive));
    assert_int_equal(unlink(path), 0);
    assert_ok(archive_stream(archive, "42", &content));
    assert_int_equal(content.size, 3);
    assert_memory_equal(content.data, "042", 3);
    coffer_close(archive);
    buffer_free(&content);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(no_options_pack_the_whole_directory),
        cmocka_unit_test(a_loss_fails_the_call_unless_a_callback_hears_of_it),
        cmocka_unit_test(progress_reaches_the_total_and_a_callback_cancels),
        cmocka_unit_test(an_entry_that_the_writer_refuses_keeps_its_earlier_version)};
    return cmocka_run_group_tests(tests, make_tree, remove_tree);
}
