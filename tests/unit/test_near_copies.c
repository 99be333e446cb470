/* Versions of a file are stored as their differences, in one archive and across generations. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/cpu.h"
#include "dedup/hashing/anchors.h"
#include "dedup/hashing/sketches.h"
#include "dedup/match_window.h"
#include "support/archives.h"
#include "support/history.h"
#include "support/random.h"
#include "support/unit.h"
#include "write/writer.h"

#define SIZE (8 * MIB)

static uint8_t first[SIZE];
static uint8_t second[SIZE];
static char archive_path[] = "/tmp/coffer-near-copies-XXXXXX";

/* Fills `first` with noise, and `second` with a copy that has a changed byte every `step`. */
static void make_versions(size_t size, size_t step)
{
    random_bytes(&(uint64_t){size}, first, size);
    memcpy(second, first, size);
    for (size_t at = step / 2; at < size; at += step) {
        second[at] ^= 1;
    }
}

static coffer_writer *start(buffer *out, uint32_t threads, uint32_t block_size)
{
    coffer_write_options options = COFFER_WRITE_OPTIONS_INIT;
    coffer_writer *writer = NULL;
    options.threads = threads;
    options.block_size = block_size;
    options.no_parity = true;
    assert_ok(coffer_writer_create(archive_append, out, &options, &writer));
    return writer;
}

static void add(coffer_writer *writer, const char *path, const uint8_t *data, size_t size)
{
    const coffer_new_entry entry = {sizeof entry, path, .size_hint = size};
    assert_ok(coffer_writer_add(writer, &entry));
    assert_ok(coffer_writer_write(writer, data, size));
}

static void assert_file(const buffer *bytes, const char *path, const uint8_t *data, size_t size)
{
    coffer_archive *archive = NULL;
    buffer content = {0};
    assert_ok(coffer_open_memory(bytes->data, bytes->size, NULL, &archive));
    assert_ok(archive_stream(archive, path, &content));
    assert_int_equal(content.size, size);
    assert_true(memcmp(content.data, data, size) == 0);
    buffer_free(&content);
    coffer_close(archive);
}

TEST(every_cpu_finds_the_same_anchors)
{
    static anchor found[2][ANCHORS_MAX(20000)];
    random_text(&(uint64_t){1}, first, 20000);
    for (size_t size = 0; size <= 20000; size += size < 300 ? 1 : 1970) {
        cpu_restrict(0);
        const size_t count = anchors_find(first, size, found[0]).count;
        cpu_restrict(CPU_EVERYTHING);
        assert_int_equal(anchors_find(first, size, found[1]).count, count);
        assert_memory_equal(found[0], found[1], count * sizeof(anchor));
        assert_true(count >= size / 400 || size < 1000);
    }
}

TEST(scattered_edits_cost_little_whatever_the_threads)
{
    buffer out[2] = {{0}};
    make_versions(3 * MIB, 3000);
    for (uint32_t i = 0; i < 2; i++) {
        coffer_writer *writer = start(&out[i], 1 + 7 * i, 0);
        add(writer, "old", first, 3 * MIB);
        add(writer, "new", second + 777, 3 * MIB - 777);
        assert_ok(archive_finish(writer));
    }
    assert_in_range(out[0].size, 3 * MIB, 3 * MIB + 40 * KIB);
    assert_int_equal(out[0].size, out[1].size);
    assert_true(memcmp(out[0].data, out[1].data, out[0].size) == 0);
    assert_file(&out[0], "new", second + 777, 3 * MIB - 777);
    buffer_free(&out[0]);
    buffer_free(&out[1]);
}

static size_t size_with_copies(size_t count)
{
    buffer out = {0};
    char path[32];
    coffer_writer *writer = start(&out, 1, 0);
    add(writer, "old", first, 512 * KIB);
    for (size_t i = 0; i < count; i++) {
        snprintf(path, sizeof path, "copy-%zu", i);
        add(writer, path, second, 512 * KIB);
    }
    assert_ok(archive_finish(writer));
    assert_file(&out, path, second, 512 * KIB);
    const size_t size = out.size;
    buffer_free(&out);
    return size;
}

TEST(equal_files_share_one_list)
{
    make_versions(512 * KIB, 2000);
    assert_in_range(size_with_copies(20) - size_with_copies(1), 0, 1024);
}

/* The context is the bytes that the file "old" has by now. */
static bool reread_old(void *context, const char *path, uint64_t offset, void *room, size_t size)
{
    assert_string_equal(path, "a/old");
    memcpy(room, (const uint8_t *)context + offset, size);
    return true;
}

/* What a version costs whose original has left the window, and now reads as `on_disk`. */
static uint64_t cost_from_afar(uint8_t *on_disk)
{
    buffer out = {0};
    coffer_write_summary summary;
    uint64_t seed = 99;
    coffer_writer *writer = start(&out, 2, 0);
    assert_ok(writer_set_reread(writer, reread_old, on_disk));
    add(writer, "a/old", first, 200 * KIB);
    add(writer, "filler", NULL, 0);
    for (size_t i = 0; i < 17; i++) {
        random_bytes(&seed, first + MIB, MIB);
        assert_ok(coffer_writer_write(writer, first + MIB, MIB));
    }
    add(writer, "renamed", second, 200 * KIB);
    assert_ok(coffer_writer_finish(writer, &summary));
    coffer_writer_destroy(writer);
    assert_file(&out, "renamed", second, 200 * KIB);
    buffer_free(&out);
    return 200 * KIB - summary.shared_size;
}

TEST(an_older_version_is_read_again_and_used_only_if_unchanged)
{
    make_versions(200 * KIB, 2000);
    assert_in_range(cost_from_afar(first), 100, 2000);
    assert_int_equal(cost_from_afar(second), 200 * KIB);
}

static bool holds(const buffer *out, const uint8_t *bytes)
{
    return memmem(out->data, out->size, bytes, 32) != NULL;
}

TEST(files_that_are_taken_out_leave_no_bytes)
{
    make_versions(SIZE, SIZE);
    for (uint32_t threads = 1; threads <= 8; threads += 7) {
        buffer out = {0};
        coffer_writer *writer = start(&out, threads, 0);
        add(writer, "gone", first, 3 * MIB);
        assert_ok(coffer_writer_abandon(writer));
        assert_ok(archive_finish(writer));
        assert_in_range(out.size, 1, 2000);
        buffer_free(&out);
    }
}

TEST(an_open_block_loses_a_removed_file_but_not_what_another_shares)
{
    buffer out = {0};
    make_versions(SIZE, SIZE);
    coffer_writer *writer = start(&out, 2, 16 * MIB);
    add(writer, "d/secret", first, 5000);
    add(writer, "d/lender", first + 5000, 5000);
    add(writer, "borrower", first + 5000, 5000);
    add(writer, "large", first + MIB, 7 * MIB);
    assert_ok(coffer_writer_abandon(writer));
    assert_ok(coffer_writer_remove(writer, "d"));
    add(writer, "again", first + 100, 4900);
    assert_ok(archive_finish(writer));
    assert_in_range(out.size, 9900, 20000);
    assert_false(holds(&out, first));
    assert_file(&out, "borrower", first + 5000, 5000);
    assert_file(&out, "again", first + 100, 4900);
    buffer_free(&out);
}

static void count_damage(void *context, const char *path, const char *cause)
{
    assert_string_equal(path, "file");
    assert_non_null(strstr(cause, "CRC"));
    ++*(size_t *)context;
}

/* Makes a generation of one file, checks it, and gives the bytes of content that were stored. */
static uint64_t update_with(const char *path, const uint8_t *data, size_t size, size_t *warnings)
{
    coffer_write_options options = COFFER_WRITE_OPTIONS_INIT;
    coffer_write_summary summary;
    coffer_writer *writer = NULL;
    options.no_parity = !warnings;
    assert_ok(coffer_writer_update(archive_path, &options, &writer));
    assert_ok(writer_set_damage_report(writer, warnings ? count_damage : NULL, warnings));
    assert_ok(coffer_writer_add(
        writer, &(coffer_new_entry){sizeof(coffer_new_entry), "", .type = COFFER_TYPE_DIRECTORY}));
    add(writer, path, data, size);
    assert_ok(coffer_writer_finish(writer, &summary));
    coffer_writer_destroy(writer);
    buffer bytes = file_load(archive_path);
    assert_file(&bytes, path, data, size);
    buffer_free(&bytes);
    return size - summary.shared_size;
}

TEST(an_update_stores_only_what_changed_in_a_large_file)
{
    make_versions(SIZE, 50000);
    unlink(archive_path);
    assert_int_equal(update_with("file", first, SIZE, NULL), SIZE);
    assert_int_equal(update_with("file", first, SIZE, NULL), 0);
    assert_int_equal(update_with("moved", first, SIZE, NULL), 0);
    assert_in_range(update_with("new/moved", second, SIZE, NULL), 100, 4000);
    /* The halves change places, so each is far from its old offset. */
    memcpy(first, second + SIZE / 2 + 5, SIZE / 2 - 5);
    memcpy(first + SIZE / 2 - 5, second, SIZE / 2 + 5);
    assert_in_range(update_with("new/moved", first, SIZE, NULL), 0, 8000);
}

TEST(a_damaged_block_is_reported_and_not_reused)
{
    size_t warnings = 0;
    make_versions(3 * MIB, SIZE);
    unlink(archive_path);
    update_with("file", first, 3 * MIB, &warnings);
    buffer bytes = file_load(archive_path);
    bytes.data[3 * MIB / 2] ^= 1;
    assert_true(file_save(archive_path, &bytes));
    buffer_free(&bytes);
    assert_in_range(update_with("file", first, 3 * MIB, &warnings), MIB, MIB + 4000);
    assert_int_equal(warnings, 1);
    assert_int_equal(update_with("file", first, 3 * MIB, &warnings), 0);
    assert_int_equal(warnings, 1);
}

static coffer_status note_block(void *context, const coffer_extent *extent)
{
    *(uint64_t *)context |= (uint64_t)1 << extent->block;
    return COFFER_OK;
}

TEST(a_file_that_is_edited_in_every_generation_stays_in_few_blocks)
{
    const size_t size = 64 * KIB;
    uint64_t seed = 5;
    uint64_t stored = 0;
    make_versions(size, SIZE);
    unlink(archive_path);
    for (size_t generation = 0; generation < 40; generation++) {
        random_bytes(&seed, first + random_below(&seed, size - 700), 700);
        stored += update_with("file", first, size, NULL);
    }
    coffer_archive *archive = NULL;
    coffer_entry entry;
    uint64_t blocks = 0;
    assert_ok(coffer_open_path(archive_path, NULL, &archive));
    assert_ok(coffer_resolve(archive, "file", &entry));
    assert_ok(coffer_list_extents(archive, entry.id, 0, note_block, &blocks));
    assert_in_range(__builtin_popcountll(blocks), 2, 8 + 4 + 1);
    assert_in_range(stored, size, 3 * size);
    coffer_close(archive);
}

TEST(old_long_spans_outlast_newer_short_ones)
{
    match_window window = {0};
    uint64_t position = 0;
    for (uint32_t i = 0; i < 1000; i++) {
        const uint32_t length = i < 100 ? 30000 : 100;
        assert_ok(window_add_span(&window, (span){position, .file = i, .length = length}));
        position += length;
    }
    window_thin_spans(&window);
    assert_int_equal(window.spans.count, 500);
    for (uint32_t i = 0; i < 500; i++) {
        assert_int_equal(window.spans.items[i].file, i < 100 ? i : i + 500);
    }
    window_free(&window);
}

static sketch numbered_sketch(uint32_t number)
{
    sketch made = {.count = 6};
    random_bytes(&(uint64_t){number}, (uint8_t *)made.features, sizeof made.features);
    return made;
}

TEST(a_piece_is_found_by_two_thirds_of_its_sketch_after_many_others)
{
    sketch_table table = {0};
    for (uint32_t number = 0; number < 150000; number++) {
        const sketch features = numbered_sketch(number);
        assert_ok(sketches_add(&table, &features, (sketched_piece){.file = number}));
    }
    uint32_t found_count = 0;
    for (uint32_t number = 0; number < 1000; number++) {
        sketched_piece *similar[SKETCH_SIMILAR_MAX];
        sketch edited = numbered_sketch(number);
        edited.count = 4;
        found_count += sketches_find(&table, &edited, similar) > 0 && similar[0]->file == number;
    }
    assert_in_range(found_count, 850, 1000);
    sketches_free(&table);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_cpu_finds_the_same_anchors),
        cmocka_unit_test(scattered_edits_cost_little_whatever_the_threads),
        cmocka_unit_test(equal_files_share_one_list),
        cmocka_unit_test(an_older_version_is_read_again_and_used_only_if_unchanged),
        cmocka_unit_test(old_long_spans_outlast_newer_short_ones),
        cmocka_unit_test(a_piece_is_found_by_two_thirds_of_its_sketch_after_many_others),
        cmocka_unit_test(files_that_are_taken_out_leave_no_bytes),
        cmocka_unit_test(an_open_block_loses_a_removed_file_but_not_what_another_shares),
        cmocka_unit_test(an_update_stores_only_what_changed_in_a_large_file),
        cmocka_unit_test(a_damaged_block_is_reported_and_not_reused),
        cmocka_unit_test(a_file_that_is_edited_in_every_generation_stays_in_few_blocks),
    };
    const int fd = mkstemp(archive_path);
    if (fd < 0 || close(fd) != 0) {
        return EXIT_FAILURE;
    }
    const int failures = cmocka_run_group_tests(tests, NULL, NULL);
    unlink(archive_path);
    return failures;
}
