/* Archives whose CRCs are right and whose content is absurd. Each gets a refusal that says why. */
#include <stdlib.h>

#include "container/pages/block.h"
#include "container/pages/entry.h"
#include "support/archives.h"
#include "support/forgery.h"
#include "support/sampler.h"
#include "support/unit.h"

/* Every test runs for both format versions. */
static uint32_t version;

static forgery sampler(void)
{
    buffer archive = sampler_archive_with((coffer_write_options){.format_version = version}, 0);
    forgery forged;
    assert_true(forgery_load(&archive, &forged));
    buffer_free(&archive);
    return forged;
}

static void assert_verdict(forgery *forged, coffer_status status, const char *words)
{
    buffer archive = forgery_write(forged);
    assert_int_equal(archive_check(archive.data, archive.size), status);
    if (status != COFFER_OK && !strstr(coffer_last_error(), words)) {
        fail_msg("\"%s\" lacks \"%s\"", coffer_last_error(), words);
    }
    buffer_free(&archive);
}

static buffer *clear_leaf(forgery *forged, table_kind table)
{
    page_builder *leaf = &forged->leaves[table];
    for (size_t i = 0; i < leaf->column_count; i++) {
        leaf->columns[i].size = 0;
    }
    return leaf->columns;
}

typedef struct {
    const char *name;
    entry_record record;
    coffer_extent extent;
} sketch;

static sketch directory(const char *name, uint32_t parent, uint32_t first, uint32_t count)
{
    return (sketch){.name = name,
                    .record = {.metadata.type = COFFER_TYPE_DIRECTORY,
                               .parent = parent,
                               .link_count = 2,
                               .directory = {first, count}}};
}

static sketch file(const char *name, uint32_t parent)
{
    return (sketch){.name = name, .record = {.parent = parent, .link_count = 1}};
}

static void assert_tree(const sketch *entries, size_t count, const char *words)
{
    forgery forged = sampler();
    buffer *columns = clear_leaf(&forged, TABLE_ENTRIES);
    entry_context context = entry_context_start(0, version, (page_origin){0});
    buffer names = {0};
    for (const sketch *each = entries; each < entries + count; each++) {
        entry_record record = each->record;
        record.name = (kept_name){names.size, strlen(each->name)};
        buffer_put(&names, each->name, record.name.length);
        entry_write(&record, &names, &each->extent, &context, columns);
    }
    buffer_free(&names);
    forged.end.roots[TABLE_ENTRIES].record_count = count;
    assert_verdict(&forged, words ? COFFER_ERROR_DAMAGED : COFFER_OK, words);
}

static void assert_children(sketch first, sketch second, const char *words)
{
    assert_tree((sketch[]){directory("", 0, 1, 2), first, second}, 3, words);
}

TEST(a_sound_forgery_passes)
{
    forgery forged = sampler();
    assert_verdict(&forged, COFFER_OK, NULL);
    assert_children(file("a", 0), file("b", 0), NULL);
}

TEST(names_that_could_escape_or_collide_are_refused)
{
    char long_name[COFFER_NAME_MAX + 2] = {0};
    memset(long_name, 'n', COFFER_NAME_MAX + 1);
    assert_children(file("..", 0), file("b", 0), "\"..\"");
    assert_children(file(".", 0), file("b", 0), "\".\"");
    assert_children(file("a/b", 0), file("b", 0), "slash");
    assert_children(file("", 0), file("b", 0), "no name");
    assert_children(file("a", 0), file("a", 0), "repeated");
    assert_children(file("b", 0), file("a", 0), "out of order");
    assert_children(file("a", 0), file(long_name, 0), "limit of 1024");
}

TEST(entries_that_form_no_tree_are_refused)
{
    assert_children(directory("a", 0, 1, 1), file("b", 0), "children are out of range");
    assert_children(directory("a", 0, 2, 1000), file("b", 0), "children are out of range");
    assert_children(directory("a", 0, 2, 1), file("b", 0), "another directory's entry");
    assert_children(file("a", 2), file("b", 0), "before its parent");
    assert_tree((sketch[]){directory("", 0, 1, 1), file("a", 0), file("b", 0)}, 3, "no directory");
    assert_tree((sketch[]){file("", 0)}, 1, "root");
}

TEST(a_hard_link_must_name_an_earlier_file_with_links)
{
    sketch link = file("b", 0);
    link.record.metadata.type = ENTRY_HARD_LINK;
    link.record.original = 2;
    assert_children(file("a", 0), link, "no earlier entry");
    link.record.original = 0;
    assert_children(file("a", 0), link, "cannot have one");
    link.record.original = 1;
    assert_children(file("a", 0), link, "cannot have one");
}

static void assert_extent(uint64_t size, uint64_t block, uint32_t offset, const char *words)
{
    sketch filled = file("a", 0);
    filled.record.file.size = size;
    filled.record.file.extent_count = 1;
    filled.extent = (coffer_extent){0, size, block, offset};
    assert_children(filled, file("b", 0), words);
}

TEST(extents_must_lie_in_their_blocks)
{
    assert_extent(10, 0, 0, "content fails its CRC-32");
    assert_extent(10, 99, 0, "out of range");
    assert_extent(1 << 30, 0, 0, "out of range");
    assert_extent(101, 1, 0, "the end of its block");
    assert_extent(UINT64_MAX, COFFER_HOLE, 0, "size limit");
}

TEST(a_path_past_the_limit_is_refused)
{
    static char name[COFFER_NAME_MAX + 1];
    sketch chain[66] = {directory("", 0, 1, 1)};
    memset(name, 'n', COFFER_NAME_MAX);
    for (uint32_t id = 1; id < COUNT_OF(chain); id++) {
        chain[id] = directory(name, id - 1, id + 1, id + 1 < COUNT_OF(chain));
    }
    assert_tree(chain, COUNT_OF(chain), "limit of 65535");
}

#define ASSERT_TRAILER(change, status, words)   \
    do {                                        \
        forgery forged = sampler();             \
        forged.end.change;                      \
        assert_verdict(&forged, status, words); \
    } while (0)

TEST(absurd_counts_in_the_trailer_are_refused)
{
    const coffer_status damaged = COFFER_ERROR_DAMAGED;
    ASSERT_TRAILER(roots[TABLE_ENTRIES].record_count = UINT64_MAX, damaged, "limit of 2147483647");
    ASSERT_TRAILER(roots[TABLE_ENTRIES].record_count = INT32_MAX, damaged, "index can hold");
    ASSERT_TRAILER(roots[TABLE_ENTRIES].record_count = 5000, damaged, "limit of 4096 records");
    ASSERT_TRAILER(roots[TABLE_ENTRIES].record_count = 0, damaged, "entry count");
    ASSERT_TRAILER(roots[TABLE_BLOCKS].record_count = 1000, damaged, "archive can hold");
    ASSERT_TRAILER(roots[TABLE_EXTENTS].height = 9, damaged, "limit of 8");
    ASSERT_TRAILER(roots[TABLE_EXTENTS].record_count = 2, damaged, "more extents");
    ASSERT_TRAILER(largest_block = COFFER_BLOCK_SIZE_MAX + 1, damaged, "limit of 67108864");
    ASSERT_TRAILER(largest_block = 1, damaged, "out of range");
}

TEST(only_what_is_required_and_unknown_is_too_new)
{
    ASSERT_TRAILER(needs.version = 3, COFFER_ERROR_TOO_NEW, "version 3");
    ASSERT_TRAILER(needs.required_features = 4, COFFER_ERROR_TOO_NEW, "0x4");
    ASSERT_TRAILER(needs.optional_features = 4, COFFER_OK, NULL);
    forgery forged = sampler();
    page_builder *leaf = &forged.leaves[TABLE_ENTRIES];
    buffer_put(&leaf->columns[leaf->column_count++], "later", 5);
    assert_verdict(&forged, COFFER_OK, NULL);
}

TEST(an_unknown_algorithm_costs_only_its_own_files)
{
    forgery forged = sampler();
    forged.leaves[TABLE_BLOCKS].columns[0].data[0] = 100;
    buffer bytes = forgery_write(&forged);
    buffer content = {0};
    coffer_archive *archive = NULL;
    assert_ok(coffer_open_memory(bytes.data, bytes.size, NULL, &archive));
    assert_int_equal(archive_stream(archive, "text", &content), COFFER_ERROR_TOO_NEW);
    assert_ok(archive_stream(archive, "ones", &content));
    assert_int_equal(content.size, 100);
    coffer_close(archive);
    buffer_free(&content);
    buffer_free(&bytes);
}

TEST(a_column_must_be_used_up_exactly)
{
    for (table_kind table = 0; table <= TABLE_ATTRIBUTES; table++) {
        forgery forged = sampler();
        buffer_put(&forged.leaves[table].columns[0], "", 1);
        assert_verdict(&forged, COFFER_ERROR_DAMAGED, "left over");
        forged = sampler();
        forged.leaves[table].columns[0].size--;
        assert_verdict(&forged, COFFER_ERROR_DAMAGED, "damaged index");
    }
}

TEST(an_impossible_history_is_refused)
{
    const coffer_status damaged = COFFER_ERROR_DAMAGED;
    ASSERT_TRAILER(generation = 0, damaged, "impossible number");
    ASSERT_TRAILER(generation = UINT64_MAX, damaged, "impossible number");
    ASSERT_TRAILER(start = 30, damaged, "impossible number or start");
    ASSERT_TRAILER(jump = 30, damaged, "impossible number or start");
    ASSERT_TRAILER(label[0] = '/', damaged, "label");
    ASSERT_TRAILER(label[0] = '.', damaged, "label");
    ASSERT_TRAILER(label[0] = 'v', COFFER_OK, NULL);
}

TEST(an_unknown_section_is_skipped_or_refused_as_it_says)
{
    for (uint8_t required = 0; required <= 1; required++) {
        forgery forged = sampler();
        forged.end.roots[TABLE_STAT_CACHE] = (page_place){UINT64_MAX, UINT64_MAX, 1, 99};
        buffer archive = forgery_write(&forged);
        uint8_t *last_section = archive.data + archive.size - 8 - 24;
        last_section[21] = required;
        store16(last_section + 22, UINT16_MAX);
        forgery_reseal(archive.data, archive.size);
        assert_int_equal(archive_check(archive.data, archive.size),
                         required ? COFFER_ERROR_TOO_NEW : COFFER_OK);
        buffer_free(&archive);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_sound_forgery_passes),
        cmocka_unit_test(names_that_could_escape_or_collide_are_refused),
        cmocka_unit_test(entries_that_form_no_tree_are_refused),
        cmocka_unit_test(a_hard_link_must_name_an_earlier_file_with_links),
        cmocka_unit_test(extents_must_lie_in_their_blocks),
        cmocka_unit_test(a_path_past_the_limit_is_refused),
        cmocka_unit_test(absurd_counts_in_the_trailer_are_refused),
        cmocka_unit_test(only_what_is_required_and_unknown_is_too_new),
        cmocka_unit_test(an_unknown_algorithm_costs_only_its_own_files),
        cmocka_unit_test(a_column_must_be_used_up_exactly),
    };
    const struct CMUnitTest version_2_tests[] = {
        cmocka_unit_test(an_impossible_history_is_refused),
        cmocka_unit_test(an_unknown_section_is_skipped_or_refused_as_it_says)};
    int failures = 0;
    for (version = 1; version <= 2; version++) {
        failures += cmocka_run_group_tests(tests, NULL, NULL);
    }
    version = 2;
    return failures + cmocka_run_group_tests(version_2_tests, NULL, NULL);
}
