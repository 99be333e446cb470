/* coffer_writer_import() and coffer_writer_add_stream(), in what the tool cannot show. */
#include <unistd.h>

#include "support/archives.h"
#include "support/unit.h"

/* A pipe that holds a tar of no members. */
static int open_empty_tar(void)
{
    static const uint8_t end_marker[1024];
    int ends[2];
    assert_int_equal(pipe(ends), 0);
    assert_int_equal(write(ends[1], end_marker, sizeof end_marker), sizeof end_marker);
    assert_int_equal(close(ends[1]), 0);
    return ends[0];
}

TEST(an_implied_root_obeys_the_options)
{
    coffer_tree_options options = COFFER_TREE_OPTIONS_INIT;
    options.set_uid = options.set_gid = true;
    options.uid = 77;
    options.gid = 88;
    options.times = COFFER_TIMES_REPLACED;
    options.mtime = 99;
    for (int is_stream = 0; is_stream <= 1; is_stream++) {
        buffer bytes = {0};
        coffer_writer *writer = NULL;
        coffer_archive *archive = NULL;
        coffer_entry root;
        const int fd = open_empty_tar();
        assert_int_equal(coffer_writer_create(archive_append, &bytes, NULL, &writer), COFFER_OK);
        assert_int_equal(is_stream ? coffer_writer_add_stream(writer, fd, "f", &options)
                                   : coffer_writer_import(writer, fd, &options),
                         COFFER_OK);
        assert_int_equal(archive_finish(writer), COFFER_OK);
        assert_int_equal(coffer_open_memory(bytes.data, bytes.size, NULL, &archive), COFFER_OK);
        assert_int_equal(coffer_stat(archive, COFFER_ROOT, &root), COFFER_OK);
        assert_true(root.implied && root.uid == 77 && root.gid == 88 && root.mtime == 99);
        coffer_close(archive);
        buffer_free(&bytes);
        close(fd);
    }
}

TEST(an_import_checks_the_charset_itself)
{
    buffer bytes = {0};
    coffer_writer *writer = NULL;
    coffer_tree_options options = COFFER_TREE_OPTIONS_INIT;
    const int fd = open_empty_tar();
    options.charset = "klingon";
    assert_int_equal(coffer_writer_create(archive_append, &bytes, NULL, &writer), COFFER_OK);
    assert_int_equal(coffer_writer_import(writer, fd, &options), COFFER_ERROR_ARGUMENT);
    assert_non_null(strstr(coffer_last_error(), "cp932"));
    assert_int_equal(coffer_check_charset(NULL), COFFER_ERROR_ARGUMENT);
    coffer_writer_destroy(writer);
    buffer_free(&bytes);
    close(fd);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_implied_root_obeys_the_options),
        cmocka_unit_test(an_import_checks_the_charset_itself),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
