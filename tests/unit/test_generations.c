/* Generations through the library: what an update keeps, what it costs, and how each is found. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "container/trailer.h"
#include "support/archives.h"
#include "support/history.h"
#include "support/unit.h"

static char directory[] = "/tmp/coffer-test-XXXXXX";

static coffer_writer *start_update(void)
{
    coffer_writer *writer = NULL;
    assert_ok(coffer_writer_update("archive", NULL, &writer));
    return writer;
}

static coffer_update_summary finish_update(coffer_writer *writer)
{
    coffer_update_summary changes;
    assert_ok(coffer_writer_finish(writer, NULL));
    coffer_writer_get_changes(writer, &changes);
    coffer_writer_destroy(writer);
    return changes;
}

/* Words such as "d/" for a directory, "f" for a file of its own name, "f:text" and "link=f". */
static coffer_writer *add_all(coffer_writer *writer, const char *words)
{
    char *copy = strdup(words);
    char *rest = NULL;
    for (char *word = strtok_r(copy, " ", &rest); word; word = strtok_r(NULL, " ", &rest)) {
        char *sign = word + strcspn(word, ":=");
        const char kind = *sign;
        *sign = '\0';
        coffer_new_entry folder = COFFER_NEW_ENTRY_INIT;
        folder.path = word;
        folder.type = COFFER_TYPE_DIRECTORY;
        const char *text = kind ? sign + 1 : word;
        assert_ok(kind == '='       ? coffer_writer_link(writer, word, text)
                  : sign[-1] == '/' ? coffer_writer_add(writer, &folder)
                                    : archive_add_file(writer, word, text, strlen(text)));
    }
    free(copy);
    return writer;
}

static coffer_status list_entry(void *context, coffer_visit *visit)
{
    char word[100];
    snprintf(word, sizeof word, visit->entry->type == COFFER_TYPE_DIRECTORY ? "%s/ " : "%s*%u ",
             visit->path, visit->entry->link_count);
    buffer_put(context, word, visit->depth > 0 ? strlen(word) : 0);
    return COFFER_OK;
}

/* Each file is followed by its number of names. */
static void assert_newest(const char *expected)
{
    coffer_archive *archive = NULL;
    buffer listed = {0};
    assert_ok(coffer_open_path("archive", NULL, &archive));
    assert_ok(coffer_walk(archive, COFFER_ROOT, list_entry, &listed));
    assert_ok(coffer_verify(archive, NULL));
    listed.data[listed.size - 1] = '\0';
    assert_string_equal(listed.data, expected);
    buffer_free(&listed);
    coffer_close(archive);
}

static void assert_changes(coffer_writer *writer, uint64_t added, uint64_t changed,
                           uint64_t removed)
{
    const coffer_update_summary changes = finish_update(writer);
    assert_int_equal(changes.added, added);
    assert_int_equal(changes.changed, changed);
    assert_int_equal(changes.removed, removed);
    assert_int_equal(changes.generation != 0, added + changed + removed > 0);
}

static void start_with(const char *words)
{
    unlink("archive");
    finish_update(add_all(start_update(), words));
}

static buffer make_history(uint32_t count)
{
    unlink("archive");
    for (uint32_t generation = 1; generation <= count; generation++) {
        assert_ok(history_update("archive", generation));
    }
    return file_load("archive");
}

TEST(a_named_directory_is_replaced_and_an_implied_one_keeps_its_children)
{
    start_with("a/ a/1 a/2 a/sub/ a/sub/3 b/ b/4");
    assert_changes(add_all(start_update(), "a/ a/1:new a/5"), 1, 1, 3);
    assert_newest("a/ a/1*1 a/5*1 b/ b/4*1");
    assert_changes(add_all(start_update(), "b/6"), 1, 0, 0);
    assert_newest("a/ a/1*1 a/5*1 b/ b/4*1 b/6*1");
    assert_changes(add_all(start_update(), "a b/4/7"), 1, 2, 2);
    assert_newest("a*1 b/ b/4/ b/4/7*1 b/6*1");
}

TEST(what_is_kept_or_removed_by_name_overrules_its_directory)
{
    start_with("/ a/ a/1 a/2 a/sub/ a/sub/3 a/sub/4 b/ b/5");
    coffer_writer *writer = add_all(start_update(), "a/");
    assert_ok(coffer_writer_keep(writer, "a/sub/3"));
    assert_ok(coffer_writer_keep(writer, "a/1"));
    assert_ok(coffer_writer_keep(writer, "never/there"));
    assert_ok(coffer_writer_remove(writer, "b"));
    assert_changes(writer, 0, 0, 4);
    assert_newest("a/ a/1*1 a/sub/ a/sub/3*1");
}

TEST(hard_links_hold_across_what_is_added_again_and_what_stays)
{
    start_with("a/ a/f b/ b/g=a/f b/h=a/f");
    assert_changes(add_all(start_update(), "a/ a/f"), 0, 0, 0);
    assert_changes(add_all(start_update(), "b/ b/g:a/f b/h=b/g"), 0, 0, 0);
    assert_changes(add_all(start_update(), "a/ a/f:other"), 0, 3, 0);
    assert_newest("a/ a/f*1 b/ b/g*2 b/h*2");
    assert_changes(add_all(start_update(), "b/ b/g:a/f b/h:a/f"), 0, 2, 0);
    assert_newest("a/ a/f*1 b/ b/g*1 b/h*1");
}

TEST(no_change_writes_nothing_and_an_update_only_adds)
{
    buffer before = make_history(2);
    assert_ok(history_update("archive", 2));
    buffer same = file_load("archive");
    assert_ok(history_update("archive", 3));
    buffer after = file_load("archive");
    assert_int_equal(same.size, before.size);
    assert_true(after.size > before.size);
    assert_memory_equal(after.data, before.data, before.size);
    buffer_free(&before);
    buffer_free(&same);
    buffer_free(&after);
}

TEST(a_second_update_is_refused_and_a_reader_keeps_its_generation)
{
    buffer bytes = make_history(1);
    coffer_archive *reader = NULL;
    coffer_writer *second = NULL;
    assert_ok(coffer_open_path("archive", NULL, &reader));
    coffer_writer *first = start_update();
    assert_int_equal(coffer_writer_update("archive", NULL, &second), COFFER_ERROR_BUSY);
    assert_ok(history_write(first, 2));
    coffer_writer_destroy(first);
    assert_ok(history_update("archive", 3));
    assert_true(history_matches(reader, 1));
    coffer_close(reader);
    buffer_free(&bytes);
}

static coffer_status open_generation(const buffer *bytes, int64_t number, coffer_archive **archive)
{
    coffer_open_options options = COFFER_OPEN_OPTIONS_INIT;
    options.generation = number;
    return coffer_open_memory(bytes->data, bytes->size, &options, archive);
}

TEST(a_destroyed_index_and_ending_cost_only_their_own_generation)
{
    buffer whole = make_history(9);
    assert_int_equal(history_count_whole(&whole), 9);
    trailer end = {.start = whole.size};
    assert_true(trailer_parse_last(whole.data, end.start, &end));
    while (end.start > 0) {
        assert_true(trailer_parse_last(whole.data, end.start, &end));
        buffer bytes = file_load("archive");
        memset(bytes.data + end.index_offset, 0x55, trailer_archive_size(&end) - end.index_offset);
        for (uint32_t number = 1; number <= 9; number++) {
            coffer_archive *archive = NULL;
            const bool lost = number == end.generation;
            assert_int_equal(open_generation(&bytes, number, &archive),
                             lost ? COFFER_ERROR_DAMAGED : COFFER_OK);
            assert_true(lost || history_matches(archive, number));
            coffer_close(archive);
        }
        buffer_free(&bytes);
    }
    buffer_free(&whole);
}

TEST(the_trailers_of_an_archive_inside_a_torn_update_are_not_taken)
{
    buffer inner = make_history(5);
    buffer outer = make_history(1);
    coffer_new_entry file = COFFER_NEW_ENTRY_INIT;
    file.path = "inner.coffer";
    file.algorithm = COFFER_ALGORITHM_STORE;
    coffer_writer *writer = start_update();
    assert_ok(coffer_writer_add(writer, &file));
    assert_ok(coffer_writer_write(writer, inner.data, inner.size));
    finish_update(writer);
    buffer torn = file_load("archive");
    const uint8_t *last = memmem(torn.data, torn.size, inner.data + inner.size - 100, 100);
    assert_non_null(last);
    for (torn.size = last + 100 - torn.data; torn.size > outer.size; torn.size -= 1001) {
        assert_int_equal(history_count_whole(&torn), 1);
    }
    buffer_free(&inner);
    buffer_free(&outer);
    buffer_free(&torn);
}

static uint64_t start_with_many(uint32_t count)
{
    unlink("archive");
    coffer_writer *writer = start_update();
    for (uint32_t i = 0; i < count; i++) {
        char path[64];
        snprintf(path, sizeof path, "%u/%u/%u/file-%x", i % 3, i % 31, i % 13, i * 2654435761U);
        assert_ok(archive_add_file(writer, path, path, strlen(path)));
    }
    return finish_update(writer).stored_size;
}

TEST(an_index_whose_pages_are_shared_survives_the_loss_of_all_its_bytes)
{
    start_with_many(10000);
    finish_update(add_all(start_update(), "0/0/0/second 1/1/1/second 2/2/2/second"));
    finish_update(add_all(start_update(), "2/30/12/third"));
    trailer end = {.start = UINT64_MAX};
    while (end.start > 0) {
        buffer bytes = file_load("archive");
        assert_true(trailer_parse_last(bytes.data, min64(end.start, bytes.size), &end));
        memset(bytes.data + end.index_offset, 0x55, end.index_size);
        for (uint32_t number = 1; number <= 3; number++) {
            coffer_archive *archive = NULL;
            buffer listed = {0};
            assert_ok(open_generation(&bytes, number, &archive));
            assert_ok(coffer_walk(archive, COFFER_ROOT, list_entry, &listed));
            assert_int_equal(memmem(listed.data, listed.size, "1/second", 8) != NULL, number > 1);
            buffer_free(&listed);
            coffer_close(archive);
        }
        buffer_free(&bytes);
    }
}

TEST(one_new_file_among_many_costs_a_few_pages)
{
    assert_true(start_with_many(30000) > 200 * KIB);
    const char *const places[] = {"top", "0/near", "0/0/0/deep", "2/30/12/last", "1/new/a/b"};
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        assert_in_range(finish_update(add_all(start_update(), places[i])).stored_size, 1, 32 * KIB);
    }
    buffer bytes = file_load("archive");
    assert_ok(archive_check(bytes.data, bytes.size));
    buffer_free(&bytes);
}

TEST(an_archive_of_format_1_is_replaced_only_at_the_commit)
{
    coffer_write_options options = COFFER_WRITE_OPTIONS_INIT;
    coffer_writer *writer = NULL;
    buffer old = {0};
    options.format_version = 1;
    assert_ok(coffer_writer_create(archive_append, &old, &options, &writer));
    assert_ok(history_write(writer, 1));
    coffer_writer_destroy(writer);
    assert_true(file_save("archive", &old));
    coffer_writer_destroy(add_all(start_update(), "abandoned"));
    assert_false(finish_update(start_update()).converted);
    buffer now = file_load("archive");
    assert_int_equal(now.size, old.size);
    assert_memory_equal(now.data, old.data, old.size);
    buffer_free(&now);
    assert_ok(history_update("archive", 2));
    now = file_load("archive");
    assert_int_equal(history_count_whole(&now), 2);
    buffer_free(&now);
    buffer_free(&old);
}

TEST(labels_that_could_be_taken_for_something_else_are_refused)
{
    const char *const refused[] = {"", "3", "-1", "+7", "latest", ".", "..", "a/b", "a\nb"};
    const char *const allowed[] = {"v1.2", "-", "2024-05-31", "3rd", "é"};
    for (size_t i = 0; i < COUNT_OF(refused); i++) {
        assert_int_equal(coffer_check_label(refused[i]), COFFER_ERROR_ARGUMENT);
    }
    for (size_t i = 0; i < COUNT_OF(allowed); i++) {
        assert_ok(coffer_check_label(allowed[i]));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_named_directory_is_replaced_and_an_implied_one_keeps_its_children),
        cmocka_unit_test(what_is_kept_or_removed_by_name_overrules_its_directory),
        cmocka_unit_test(hard_links_hold_across_what_is_added_again_and_what_stays),
        cmocka_unit_test(no_change_writes_nothing_and_an_update_only_adds),
        cmocka_unit_test(a_second_update_is_refused_and_a_reader_keeps_its_generation),
        cmocka_unit_test(a_destroyed_index_and_ending_cost_only_their_own_generation),
        cmocka_unit_test(the_trailers_of_an_archive_inside_a_torn_update_are_not_taken),
        cmocka_unit_test(an_index_whose_pages_are_shared_survives_the_loss_of_all_its_bytes),
        cmocka_unit_test(one_new_file_among_many_costs_a_few_pages),
        cmocka_unit_test(an_archive_of_format_1_is_replaced_only_at_the_commit),
        cmocka_unit_test(labels_that_could_be_taken_for_something_else_are_refused)};
    if (!mkdtemp(directory) || chdir(directory) != 0) {
        return 1;
    }
    const int failures = cmocka_run_group_tests(tests, NULL, NULL);
    return unlink("archive") != 0 || rmdir(directory) != 0 || failures != 0;
}
