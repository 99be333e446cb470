/* diff, repack and verify pass over shared pages, and give what they would give with a full walk.
 */
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "base/crc.h"
#include "index/archive.h"
#include "index/shared_subtrees.h"
#include "index/table.h"
#include "support/archives.h"
#include "support/history.h"
#include "support/random.h"
#include "support/unit.h"

#define FOLDER_COUNT 8
#define FOLDER_SIZE 450
#define MUTANTS_A_PAGE 60

static char directory[] = "/tmp/coffer-test-XXXXXX";

typedef struct {
    bool has_extra_file;
    bool has_edited_link;
} tree_form;

static void add_folder(coffer_writer *writer, const tree_form *form, uint32_t folder)
{
    char path[64];
    const uint32_t size = FOLDER_SIZE + (folder == 2 && form->has_extra_file);
    coffer_new_entry entry = COFFER_NEW_ENTRY_INIT;
    entry.path = path;
    entry.type = COFFER_TYPE_DIRECTORY;
    snprintf(path, sizeof path, "folder%u", folder);
    assert_ok(coffer_writer_add(writer, &entry));
    entry.type = COFFER_TYPE_FILE;
    uint64_t random = folder + 1;
    for (uint32_t file = 0; file < size; file++) {
        snprintf(path, sizeof path, "folder%u/%03u", folder, file);
        entry.mtime = (int64_t)random_below(&random, UINT64_C(1) << 40);
        entry.mode = folder == 4 && file == 200 && form->has_edited_link ? 0600 : 0644;
        assert_ok(coffer_writer_add(writer, &entry));
    }
}

static void add_generation(tree_form form)
{
    coffer_write_options options = COFFER_WRITE_OPTIONS_INIT;
    coffer_writer *writer = NULL;
    options.no_parity = true;
    assert_ok(coffer_writer_update("archive", &options, &writer));
    assert_ok(coffer_writer_base(writer) ? coffer_writer_remove(writer, "") : COFFER_OK);
    for (uint32_t folder = 0; folder < FOLDER_COUNT; folder++) {
        add_folder(writer, &form, folder);
    }
    coffer_new_entry other = COFFER_NEW_ENTRY_INIT;
    other.path = "other";
    other.type = COFFER_TYPE_DIRECTORY;
    assert_ok(coffer_writer_add(writer, &other));
    assert_ok(coffer_writer_link(writer, "other/link", "folder4/200"));
    assert_ok(archive_finish(writer));
}

static coffer_archive *open_apart(const char *path, int64_t number)
{
    const coffer_open_options options = {.struct_size = sizeof options, .generation = number};
    coffer_archive *archive = NULL;
    assert_ok(coffer_open_path(path, &options, &archive));
    return archive;
}

static coffer_status note_change(void *changes, const coffer_change *change)
{
    buffer_put(changes, change->path, strlen(change->path) + 1);
    buffer_put_varint(changes, change->differences << 4 | change->kind);
    return COFFER_OK;
}

static buffer diff_of(coffer_archive *older, coffer_archive *newer)
{
    buffer changes = {0};
    assert_ok(coffer_diff(older, newer, NULL, note_change, &changes));
    return changes;
}

static void assert_repack_keeps(coffer_archive *newest)
{
    const int fd = open("repacked", O_RDWR | O_CREAT | O_TRUNC, 0644);
    assert_ok(coffer_repack(newest, fd, NULL, NULL, NULL));
    close(fd);
    coffer_archive *repacked = open_apart("repacked", 2);
    assert_int_equal(diff_of(newest, repacked).size, 0);
    coffer_close(repacked);
}

static void test_diff_and_repack_miss_nothing(void **state)
{
    (void)state;
    const tree_form changes[] = {{.has_extra_file = true}, {.has_edited_link = true}};
    for (size_t i = 0; i < sizeof changes / sizeof *changes; i++) {
        unlink("archive");
        add_generation((tree_form){0});
        add_generation(changes[i]);
        coffer_archive *newer = open_apart("archive", 2);
        coffer_archive *apart = open_apart("archive", 1);
        coffer_archive *older = NULL;
        shared_subtrees found;
        assert_ok(coffer_open_generation(newer, 1, &older));
        assert_ok(shared_subtrees_find(&found, older, newer));
        assert_true(found.shared.count > 0);
        shared_subtrees_free(&found);
        buffer quick = diff_of(older, newer);
        buffer full = diff_of(apart, newer);
        assert_true(full.size > 0 && quick.size == full.size);
        assert_memory_equal(quick.data, full.data, full.size);
        assert_repack_keeps(newer);
        buffer_free(&quick);
        buffer_free(&full);
        coffer_close(older);
        coffer_close(apart);
        coffer_close(newer);
    }
}

static coffer_status count_named(void *count, const char *path, coffer_status status,
                                 const char *cause)
{
    (void)status;
    *(size_t *)count += path != NULL || strstr(cause, "damaged index") != NULL;
    return COFFER_OK;
}

/* A generation that is verified alone is always walked. */
static size_t count_faults(const buffer *bytes, bool is_alone)
{
    size_t count = 0;
    const coffer_verify_options options = {.struct_size = sizeof options,
                                           .fault = count_named,
                                           .context = &count,
                                           .open_generation_only = is_alone};
    const coffer_open_options reading = {.struct_size = sizeof reading, .threads = 1};
    coffer_archive *archive = NULL;
    assert_ok(coffer_open_memory(bytes->data, bytes->size, &reading, &archive));
    const coffer_status status = coffer_verify(archive, &options);
    assert_true(status == COFFER_ERROR_DAMAGED || (status == COFFER_OK && count == 0));
    coffer_close(archive);
    return count;
}

typedef struct {
    buffer bytes;
    uint64_t index_offset;
    uint64_t random;
    size_t faulty_count;
} mutator;

static coffer_status mutate_page(void *context, const page_address *address, bool *descends)
{
    mutator *run = context;
    uint8_t *stored = run->bytes.data + address->place.offset;
    const size_t size = address->place.size - sizeof(uint32_t);
    const bool is_branch = address->place.height > 0;
    *descends = address->place.offset >= run->index_offset;
    for (size_t i = 0; *descends && i < (is_branch ? 2 * size : MUTANTS_A_PAGE); i++) {
        const size_t at =
            is_branch ? i / 2 : (size_t)random_below(&run->random, min_size(size, 200));
        const uint8_t right = stored[at];
        stored[at] = (uint8_t)(i % 2 == 0 ? right + 1 : right - 2);
        store32(stored + size, crc_update(0, stored, size));
        const size_t expected = count_faults(&run->bytes, true);
        assert_int_equal(count_faults(&run->bytes, false), expected);
        run->faulty_count += expected > 0;
        stored[at] = right;
        store32(stored + size, crc_update(0, stored, size));
    }
    return COFFER_OK;
}

/* A branch that is forged gives the sound leaves below it other ids, origins and first names. */
static void test_verify_finds_what_a_walk_finds(void **state)
{
    (void)state;
    unlink("archive");
    add_generation((tree_form){0});
    add_generation((tree_form){.has_extra_file = true});
    coffer_archive *sound = open_apart("archive", 2);
    mutator run = {file_load("archive"), sound->ends.end.index_offset, 1, 0};
    assert_ok(coffer_verify(sound, NULL));
    assert_ok(table_visit_pages(&sound->index, TABLE_ENTRIES, mutate_page, &run));
    assert_true(run.faulty_count > 100);
    buffer_free(&run.bytes);
    coffer_close(sound);
}

static coffer_status note_path(void *paths, const char *path, coffer_status status,
                               const char *cause)
{
    (void)status;
    (void)cause;
    buffer_put(paths, path, path ? strlen(path) + 1 : 0);
    return COFFER_OK;
}

static uint64_t verify_within(const buffer *bytes, uint64_t cache_size, buffer *paths)
{
    const coffer_open_options reading = {.struct_size = sizeof reading, .cache_size = cache_size};
    const coffer_verify_options options = {
        .struct_size = sizeof options, .fault = note_path, .context = paths};
    coffer_archive *archive = NULL;
    coffer_info info;
    assert_ok(coffer_open_memory(bytes->data, bytes->size, &reading, &archive));
    assert_int_equal(coffer_verify(archive, &options), COFFER_ERROR_DAMAGED);
    coffer_get_info(archive, &info);
    coffer_close(archive);
    return info.blocks_decoded;
}

static void test_verify_in_rounds_names_the_same_files(void **state)
{
    (void)state;
    const coffer_write_options options = {.struct_size = sizeof options, .no_parity = true};
    buffer bytes = {0};
    coffer_writer *writer = NULL;
    assert_ok(coffer_writer_create(archive_append, &bytes, &options, &writer));
    for (uint32_t file = 0; file < 50000; file++) {
        char name[16];
        const int length = snprintf(name, sizeof name, "%05u", file);
        assert_ok(archive_add_file(writer, name, name, (size_t)length));
    }
    assert_ok(archive_finish(writer));
    bytes.data[100] ^= 1;
    buffer at_once = {0};
    buffer in_rounds = {0};
    assert_true(verify_within(&bytes, 0, &at_once) < verify_within(&bytes, MIB, &in_rounds));
    assert_true(at_once.size > 0 && in_rounds.size == at_once.size);
    assert_memory_equal(in_rounds.data, at_once.data, at_once.size);
    buffer_free(&at_once);
    buffer_free(&in_rounds);
    buffer_free(&bytes);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_diff_and_repack_miss_nothing),
        cmocka_unit_test(test_verify_finds_what_a_walk_finds),
        cmocka_unit_test(test_verify_in_rounds_names_the_same_files)};
    if (!mkdtemp(directory) || chdir(directory) != 0) {
        return 1;
    }
    const int failed = cmocka_run_group_tests(tests, NULL, NULL);
    unlink("archive");
    unlink("repacked");
    return rmdir(directory) != 0 || failed;
}
