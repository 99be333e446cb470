/* The writer's calls: what they store, what they refuse, and how they fail. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "support/archives.h"
#include "support/random.h"
#include "support/sampler.h"
#include "support/unit.h"

/* One archive at a time, first written and then read. */
static buffer bytes;
static coffer_writer *writer;
static coffer_archive *archive;

static int clean_up(void **state __attribute__((unused)))
{
    coffer_writer_destroy(writer);
    coffer_close(archive);
    buffer_free(&bytes);
    writer = NULL;
    archive = NULL;
    return 0;
}

static void start(coffer_write_options options)
{
    clean_up(NULL);
    options.struct_size = sizeof options;
    assert_ok(coffer_writer_create(archive_append, &bytes, &options, &writer));
}

static void reopen(void)
{
    assert_ok(coffer_writer_finish(writer, NULL));
    assert_ok(coffer_open_memory(bytes.data, bytes.size, NULL, &archive));
    assert_ok(coffer_verify(archive, NULL));
}

static coffer_status add(coffer_new_entry entry)
{
    entry.struct_size = sizeof entry;
    return coffer_writer_add(writer, &entry);
}

static coffer_entry find(const char *path)
{
    coffer_entry entry;
    assert_ok(coffer_resolve(archive, path, &entry));
    return entry;
}

static void assert_limit(coffer_status status, const char *words)
{
    assert_int_equal(status, COFFER_ERROR_LIMIT);
    assert_non_null(strstr(coffer_last_error(), words));
}

static coffer_status append_attribute(void *context, const coffer_attribute *attribute)
{
    buffer_put(context, attribute->name, strlen(attribute->name));
    buffer_put(context, "=", 1);
    buffer_put(context, attribute->value, attribute->size);
    return COFFER_OK;
}

TEST(metadata_of_every_type_comes_back)
{
    char target[COFFER_TARGET_MAX + 1];
    buffer attributes = {0};
    bytes = sampler_archive(COFFER_ALGORITHM_AUTO, 0);
    assert_ok(coffer_open_memory(bytes.data, bytes.size, NULL, &archive));
    const coffer_entry symlink = find("./types//2");
    assert_true(symlink.type == COFFER_TYPE_SYMLINK && symlink.mode == 04750 &&
                symlink.uid == 1002);
    assert_true(symlink.mtime == -2 && symlink.mtime_nanoseconds == 750000000);
    assert_ok(coffer_read_link(archive, symlink.id, target));
    assert_string_equal(target, "../text");
    assert_ok(coffer_list_attributes(archive, symlink.id, append_attribute, &attributes));
    buffer_put(&attributes, "", 1);
    assert_string_equal(attributes.data, "user.a=user.b=2");
    buffer_free(&attributes);
    assert_true(find("types/6").device_major == 8 && find("types/6").device_minor == 1);
    assert_int_equal(find("types/link").inode, find("text").inode);
    assert_int_equal(find("types/link").link_count, 2);
    assert_int_not_equal(find("copy").inode, find("text").inode);
    assert_int_equal(find("types").link_count, 3);
    assert_int_equal(find("sparse").data_size, 4 * 32);
}

TEST(a_link_that_sorts_before_its_original_has_the_content)
{
    buffer content = {0};
    start((coffer_write_options){0});
    assert_ok(archive_add_file(writer, "z/original", "bytes", 5));
    assert_ok(coffer_writer_link(writer, "m", "z/original"));
    assert_ok(coffer_writer_link(writer, "a", "m"));
    assert_int_equal(coffer_writer_link(writer, "b", "missing"), COFFER_ERROR_NOT_FOUND);
    assert_int_equal(coffer_writer_link(writer, "b", "z"), COFFER_ERROR_ARGUMENT);
    reopen();
    assert_int_equal(find("z/original").inode, find("a").id);
    assert_int_equal(find("m").link_count, 3);
    assert_ok(archive_stream(archive, "z/original", &content));
    assert_int_equal(content.size, 5);
    buffer_free(&content);
}

TEST(each_path_is_added_once_and_parents_may_come_late)
{
    const coffer_new_entry late = {.path = "a", .type = COFFER_TYPE_DIRECTORY, .mode = 0700};
    start((coffer_write_options){0});
    assert_ok(archive_add_file(writer, "a/b/file", "x", 1));
    assert_int_equal(add((coffer_new_entry){.path = "/a/./b//file"}), COFFER_ERROR_EXISTS);
    assert_int_equal(add((coffer_new_entry){.path = "a/b/file/below"}), COFFER_ERROR_EXISTS);
    assert_int_equal(add((coffer_new_entry){.path = "a/b"}), COFFER_ERROR_EXISTS);
    assert_int_equal(add((coffer_new_entry){.path = "new/../up"}), COFFER_ERROR_ARGUMENT);
    assert_int_equal(coffer_writer_write(writer, "x", 1), COFFER_ERROR_ARGUMENT);
    assert_ok(add(late));
    assert_int_equal(add(late), COFFER_ERROR_EXISTS);
    reopen();
    assert_true(find("a").mode == 0700 && find("a/b").mode == 0755 && find("").child_count == 1);
}

TEST(an_abandoned_file_leaves_no_entry_and_its_bytes_can_be_shared)
{
    static uint8_t data[3 * MIB];
    buffer content = {0};
    random_bytes(&(uint64_t){1}, data, sizeof data);
    start((coffer_write_options){0});
    assert_ok(archive_add_file(writer, "gone", data, sizeof data));
    assert_ok(coffer_writer_abandon(writer));
    assert_ok(archive_add_file(writer, "again", data, 10));
    assert_ok(coffer_writer_abandon(writer));
    assert_ok(archive_add_file(writer, "again", data, MIB));
    reopen();
    assert_int_equal(find("").child_count, 1);
    assert_ok(archive_stream(archive, "again", &content));
    assert_int_equal(content.size, MIB);
    assert_memory_equal(content.data, data, MIB);
    buffer_free(&content);
}

static uint64_t data_size_with_hole(coffer_algorithm algorithm, uint64_t hole)
{
    start((coffer_write_options){.algorithm = algorithm});
    assert_ok(archive_add_file(writer, "sparse", "x", 1));
    assert_ok(coffer_writer_skip(writer, hole));
    reopen();
    return find("sparse").data_size;
}

TEST(exact_counts_take_in_short_holes)
{
    assert_int_equal(data_size_with_hole(COFFER_ALGORITHM_HUFFMAN, 64 * KIB - 1), 64 * KIB);
    assert_int_equal(data_size_with_hole(COFFER_ALGORITHM_HUFFMAN, 64 * KIB), 1);
    assert_int_equal(data_size_with_hole(COFFER_ALGORITHM_AUTO, 4 * KIB), 1);
}

/* Names of `length` bytes, joined by slashes, cut to `size` bytes. */
static const char *path_of(size_t length, size_t size)
{
    static char path[2 * COFFER_PATH_MAX];
    for (size_t at = 0; at < size; at++) {
        path[at] = at % (length + 1) == length ? '/' : 'n';
    }
    path[size] = '\0';
    return path;
}

TEST(paths_work_up_to_their_limits)
{
    const size_t cases[][2] = {{COFFER_NAME_MAX + 1, COFFER_NAME_MAX},
                               {1, 2 * COFFER_DEPTH_MAX - 1},
                               {1000, COFFER_PATH_MAX}};
    const char *const limits[] = {"1024", "4096", "65535"};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        start((coffer_write_options){0});
        assert_limit(add((coffer_new_entry){.path = path_of(cases[i][0], cases[i][1] + 1 + i % 2)}),
                     limits[i]);
        assert_ok(archive_add_file(writer, path_of(cases[i][0], cases[i][1]), "x", 1));
        reopen();
        assert_int_equal(find(path_of(cases[i][0], cases[i][1])).size, 1);
    }
}

TEST(targets_and_sizes_work_up_to_their_limits)
{
    coffer_new_entry symlink = {.path = "link", .type = COFFER_TYPE_SYMLINK};
    start((coffer_write_options){0});
    symlink.target = path_of(9, COFFER_TARGET_MAX + 1);
    assert_limit(add(symlink), "4095");
    symlink.target = path_of(9, COFFER_TARGET_MAX);
    assert_ok(add(symlink));
    assert_ok(archive_add_file(writer, "huge", "x", 1));
    assert_ok(coffer_writer_skip(writer, INT64_MAX - 2));
    assert_ok(coffer_writer_write(writer, "y", 1));
    assert_limit(coffer_writer_write(writer, "z", 1), "2^63");
    reopen();
    char last = 0;
    size_t done = 0;
    assert_int_equal(find("link").size, COFFER_TARGET_MAX);
    assert_ok(coffer_read(archive, find("huge").id, INT64_MAX - 1, &last, 1, &done));
    assert_true(done == 1 && last == 'y');
}

static coffer_status add_attributes(const char *path, size_t count, int name_length, size_t size)
{
    static char value[COFFER_ATTRIBUTE_VALUE_MAX + 1];
    static char names[COFFER_ATTRIBUTE_COUNT_MAX + 1][COFFER_ATTRIBUTE_NAME_MAX + 2];
    static coffer_attribute attributes[COFFER_ATTRIBUTE_COUNT_MAX + 1];
    for (size_t i = 0; i < count; i++) {
        snprintf(names[i], sizeof names[i], "%0*zx", name_length, i);
        attributes[i] = (coffer_attribute){names[i], value, size};
    }
    return add(
        (coffer_new_entry){.path = path, .attributes = attributes, .attribute_count = count});
}

TEST(attributes_work_up_to_their_limits)
{
    buffer all = {0};
    start((coffer_write_options){0});
    assert_limit(add_attributes("a", 1, COFFER_ATTRIBUTE_NAME_MAX + 1, 0), "255");
    assert_limit(add_attributes("a", 1, 4, COFFER_ATTRIBUTE_VALUE_MAX + 1), "65536");
    assert_limit(add_attributes("a", COFFER_ATTRIBUTE_COUNT_MAX + 1, 4, 0), "16384");
    assert_limit(add_attributes("a", 4, 4, COFFER_ATTRIBUTE_VALUE_MAX - 3), "262144");
    assert_ok(add_attributes("a", 1, COFFER_ATTRIBUTE_NAME_MAX, COFFER_ATTRIBUTE_VALUE_MAX));
    assert_ok(add_attributes("b", COFFER_ATTRIBUTE_COUNT_MAX, 4, 12));
    assert_ok(add_attributes("c", 4, 4, COFFER_ATTRIBUTE_VALUE_MAX - 4));
    reopen();
    assert_ok(coffer_list_attributes(archive, find("b").id, append_attribute, &all));
    assert_int_equal(all.size, COFFER_ATTRIBUTES_SIZE_MAX + COFFER_ATTRIBUTE_COUNT_MAX);
    buffer_free(&all);
}

TEST(blocks_work_up_to_their_limits)
{
    coffer_write_options options = {.struct_size = sizeof options, .level = 1, .no_solid = true};
    coffer_info info;
    options.block_size = COFFER_BLOCK_SIZE_MIN - 1;
    assert_limit(coffer_writer_create(archive_append, &bytes, &options, &writer), "16K");
    options.block_size = COFFER_BLOCK_SIZE_MAX + 1;
    assert_limit(coffer_writer_create(archive_append, &bytes, &options, &writer), "64M");
    options.block_size = COFFER_BLOCK_SIZE_MAX;
    start(options);
    void *zeros = calloc(COFFER_BLOCK_SIZE_MAX + 1, 1);
    assert_ok(archive_add_file(writer, "zeros", zeros, COFFER_BLOCK_SIZE_MAX + 1));
    free(zeros);
    reopen();
    coffer_get_info(archive, &info);
    assert_true(info.largest_block == COFFER_BLOCK_SIZE_MAX && info.block_count == 2);
}

TEST(option_structs_may_be_older_or_newer)
{
    struct {
        coffer_write_options known;
        uint64_t later;
    } newer = {.known.struct_size = sizeof newer, .later = 1};
    const coffer_write_options older = {offsetof(coffer_write_options, block_size),
                                        .block_size = 1};
    assert_int_equal(coffer_writer_create(archive_append, &bytes, &newer.known, &writer),
                     COFFER_ERROR_ARGUMENT);
    newer.later = 0;
    assert_ok(coffer_writer_create(archive_append, &bytes, &newer.known, &writer));
    clean_up(NULL);
    assert_ok(coffer_writer_create(archive_append, &bytes, &older, &writer));
}

static coffer_status write_until_it_fails(void)
{
    static uint8_t data[256 * KIB];
    coffer_status status = archive_add_file(writer, "file", NULL, 0);
    for (uint64_t seed = 0; status == COFFER_OK && seed < 400; seed++) {
        random_bytes(&(uint64_t){seed << 40}, data, sizeof data);
        status = coffer_writer_write(writer, data, sizeof data);
    }
    return status;
}

static coffer_status cancel_after_a_while(void *context, uint64_t done, uint64_t total)
{
    (void)context;
    (void)total;
    return done > 2 * MIB ? COFFER_ERROR_CANCELLED : COFFER_OK;
}

TEST(progress_can_cancel)
{
    start((coffer_write_options){.threads = 3, .progress = cancel_after_a_while});
    assert_int_equal(write_until_it_fails(), COFFER_ERROR_CANCELLED);
    assert_int_equal(coffer_writer_finish(writer, NULL), COFFER_ERROR_CANCELLED);
}

static int fill_the_disk(void *context, const void *data, size_t size)
{
    return bytes.size > MIB ? ENOSPC : archive_append(context, data, size);
}

TEST(a_workers_write_error_reaches_the_caller_and_stays)
{
    const coffer_write_options options = {.struct_size = sizeof options, .threads = 3};
    assert_ok(coffer_writer_create(fill_the_disk, &bytes, &options, &writer));
    assert_int_equal(write_until_it_fails(), COFFER_ERROR_IO);
    assert_int_equal(coffer_writer_finish(writer, NULL), COFFER_ERROR_IO);
    assert_non_null(strstr(coffer_last_error(), strerror(ENOSPC)));
}

TEST(a_memory_limit_that_no_thread_can_keep_is_named)
{
    start((coffer_write_options){.memory_limit = MIB});
    assert_int_equal(write_until_it_fails(), COFFER_ERROR_MEMORY);
    assert_non_null(strstr(coffer_last_error(), "memory limit"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(metadata_of_every_type_comes_back, clean_up),
        cmocka_unit_test_teardown(a_link_that_sorts_before_its_original_has_the_content, clean_up),
        cmocka_unit_test_teardown(each_path_is_added_once_and_parents_may_come_late, clean_up),
        cmocka_unit_test_teardown(an_abandoned_file_leaves_no_entry_and_its_bytes_can_be_shared,
                                  clean_up),
        cmocka_unit_test_teardown(exact_counts_take_in_short_holes, clean_up),
        cmocka_unit_test_teardown(paths_work_up_to_their_limits, clean_up),
        cmocka_unit_test_teardown(targets_and_sizes_work_up_to_their_limits, clean_up),
        cmocka_unit_test_teardown(attributes_work_up_to_their_limits, clean_up),
        cmocka_unit_test_teardown(blocks_work_up_to_their_limits, clean_up),
        cmocka_unit_test_teardown(option_structs_may_be_older_or_newer, clean_up),
        cmocka_unit_test_teardown(progress_can_cancel, clean_up),
        cmocka_unit_test_teardown(a_workers_write_error_reaches_the_caller_and_stays, clean_up),
        cmocka_unit_test_teardown(a_memory_limit_that_no_thread_can_keep_is_named, clean_up),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
