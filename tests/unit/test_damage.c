/* Accidents: changed bytes, lost stretches, cuts, and files that are no archive. */
#include "base/crc.h"
#include "base/error.h"
#include "container/trailer.h"
#include "support/archives.h"
#include "support/sampler.h"
#include "support/unit.h"

typedef struct {
    coffer_archive *archive;
    buffer content;
    uint32_t crc;
} fingerprint;

static coffer_status add_to_fingerprint(void *context, coffer_visit *visit)
{
    fingerprint *print = context;
    print->crc = crc_update(print->crc, (const uint8_t *)visit->path, visit->path_length);
    print->crc =
        crc_update(print->crc, (const uint8_t *)visit->entry, offsetof(coffer_entry, name));
    if (visit->entry->type == COFFER_TYPE_FILE) {
        TRY(archive_stream(print->archive, visit->path, &print->content));
        print->crc = crc_update(print->crc, print->content.data, print->content.size);
    }
    return coffer_list_attributes(print->archive, visit->entry->id, NULL, NULL);
}

/* Reads everything, and gives a CRC of what was read. */
static coffer_status read_all(const uint8_t *data, size_t size, uint32_t *crc, coffer_info *info)
{
    const coffer_open_options options = {.struct_size = sizeof options, .threads = 1};
    fingerprint print = {0};
    TRY(coffer_open_memory(data, size, &options, &print.archive));
    const coffer_status status = coffer_walk(print.archive, 0, add_to_fingerprint, &print);
    coffer_get_info(print.archive, info);
    coffer_close(print.archive);
    buffer_free(&print.content);
    *crc = print.crc;
    return status;
}

static buffer sample_of_version(uint32_t version, size_t extra_files)
{
    return sampler_archive_with((coffer_write_options){.format_version = version}, extra_files);
}

static trailer trailer_of(const buffer *archive)
{
    trailer end;
    assert_true(trailer_parse_last(archive->data, archive->size, &end));
    return end;
}

static uint32_t fingerprint_of(const buffer *archive)
{
    uint32_t crc = 0;
    coffer_info info = {0};
    assert_ok(read_all(archive->data, archive->size, &crc, &info));
    return crc;
}

/* The sample has no parity for its blocks. */
static void assert_changed_bytes_cost_only_blocks(buffer archive)
{
    const trailer end = trailer_of(&archive);
    const uint32_t expected = fingerprint_of(&archive);
    for (size_t at = 0; at < archive.size; at++) {
        uint32_t crc = 0;
        coffer_info info = {0};
        archive.data[at] ^= 1 << at % 8;
        assert_int_equal(archive_check(archive.data, archive.size), COFFER_ERROR_DAMAGED);
        const coffer_status status = read_all(archive.data, archive.size, &crc, &info);
        if (at >= HEADER_SIZE && at < end.index_offset) {
            assert_int_equal(status, COFFER_ERROR_DAMAGED);
        } else {
            assert_ok(status);
            assert_int_equal(crc, expected);
            assert_int_equal(info.repaired,
                             at < trailer_backup_offset(&end) || at >= archive.size - end.size);
        }
        archive.data[at] ^= 1 << at % 8;
    }
    buffer_free(&archive);
}

TEST(without_parity_any_changed_byte_is_found_and_only_blocks_lose_data)
{
    assert_changed_bytes_cost_only_blocks(sample_of_version(1, 0));
    assert_changed_bytes_cost_only_blocks(
        sampler_archive_with((coffer_write_options){.no_parity = true}, 0));
}

TEST(any_changed_byte_is_found_and_costs_nothing)
{
    buffer archive = sample_of_version(2, 0);
    const uint32_t expected = fingerprint_of(&archive);
    for (size_t at = 0; at < archive.size; at++) {
        archive.data[at] ^= 1 << at % 8;
        assert_int_equal(archive_check(archive.data, archive.size), COFFER_ERROR_DAMAGED);
        assert_int_equal(fingerprint_of(&archive), expected);
        archive.data[at] ^= 1 << at % 8;
    }
    buffer_free(&archive);
}

static void assert_cuts_are_found(buffer archive)
{
    const trailer end = trailer_of(&archive);
    const uint32_t expected = fingerprint_of(&archive);
    for (size_t size = 1; size < archive.size; size++) {
        uint32_t crc = 0;
        coffer_info info = {0};
        assert_int_equal(archive_check(archive.data, size), COFFER_ERROR_DAMAGED);
        const bool readable = read_all(archive.data, size, &crc, &info) == COFFER_OK;
        assert_int_equal(readable, size >= trailer_parity_offset(&end));
        assert_true(!readable || (crc == expected && info.cut_short));
    }
    buffer_free(&archive);
}

TEST(any_cut_is_found_and_one_after_the_backup_trailer_loses_nothing)
{
    assert_cuts_are_found(sample_of_version(1, 0));
    assert_cuts_are_found(sample_of_version(2, 0));
}

static void assert_index_survives_8_kib(buffer archive)
{
    const trailer end = trailer_of(&archive);
    const uint32_t expected = fingerprint_of(&archive);
    assert_true(end.parity_size < end.index_size / 2);
    for (size_t at = end.index_offset; at < archive.size; at += 2777) {
        uint8_t kept[PARITY_SIZE_MIN];
        const size_t size = min_size(sizeof kept, archive.size - at);
        memcpy(kept, archive.data + at, size);
        memset(archive.data + at, 0, size);
        assert_int_equal(fingerprint_of(&archive), expected);
        assert_int_equal(archive_check(archive.data, archive.size), COFFER_ERROR_DAMAGED);
        memcpy(archive.data + at, kept, size);
    }
    buffer_free(&archive);
}

TEST(a_lost_stretch_anywhere_after_the_blocks_is_repaired)
{
    assert_index_survives_8_kib(sample_of_version(1, 4000));
    assert_index_survives_8_kib(sample_of_version(2, 4000));
    assert_index_survives_8_kib(
        sampler_archive_with((coffer_write_options){.no_parity = true}, 4000));
}

TEST(damage_beyond_the_parity_is_an_error)
{
    buffer archive = sample_of_version(1, 4000);
    const trailer end = trailer_of(&archive);
    uint32_t crc = 0;
    coffer_info info = {0};
    archive.data[end.index_offset + 100] ^= 1;
    archive.data[end.index_offset + 100 + end.parity_size] ^= 1;
    assert_int_equal(read_all(archive.data, archive.size, &crc, &info), COFFER_ERROR_DAMAGED);
    assert_non_null(strstr(coffer_last_error(), "parity"));
    buffer_free(&archive);
}

static coffer_status count_visit(void *context, coffer_visit *visit)
{
    (void)visit;
    size_t *counts = context;
    counts[0]++;
    return COFFER_OK;
}

static coffer_status count_loss(void *context, const char *path, coffer_status status,
                                const char *cause)
{
    size_t *counts = context;
    counts[1]++;
    assert_int_equal(status, COFFER_ERROR_DAMAGED);
    assert_string_equal(path, "many");
    assert_non_null(strstr(cause, "lost 1024 entries"));
    return COFFER_OK;
}

TEST(a_walk_can_go_on_past_lost_pages)
{
    buffer bytes = sample_of_version(1, 4000);
    const trailer end = trailer_of(&bytes);
    coffer_archive *archive = NULL;
    size_t counts[2] = {0};
    bytes.data[end.index_offset + end.index_size / 4] ^= 1;
    bytes.data[end.index_offset + end.index_size / 4 + end.parity_size] ^= 1;
    assert_ok(coffer_open_memory(bytes.data, bytes.size, NULL, &archive));
    assert_ok(coffer_walk_past_damage(archive, COFFER_ROOT, count_visit, count_loss, counts));
    assert_int_equal(counts[0], end.roots[TABLE_ENTRIES].record_count - 1024);
    assert_int_equal(counts[1], 1);
    coffer_close(archive);
    buffer_free(&bytes);
}

TEST(an_archive_stored_inside_a_cut_one_is_not_taken_for_it)
{
    buffer inner = sampler_archive(COFFER_ALGORITHM_AUTO, 0);
    const coffer_write_options options = {.struct_size = sizeof options,
                                          .algorithm = COFFER_ALGORITHM_STORE};
    coffer_writer *writer = NULL;
    coffer_archive *archive = NULL;
    buffer outer = {0};
    assert_ok(coffer_writer_create(archive_append, &outer, &options, &writer));
    assert_ok(archive_add_file(writer, "inner.coffer", inner.data, inner.size));
    assert_ok(archive_finish(writer));
    assert_int_equal(
        coffer_open_memory(outer.data, trailer_of(&outer).index_offset, NULL, &archive),
        COFFER_ERROR_DAMAGED);
    buffer_free(&inner);
    buffer_free(&outer);
}

static coffer_status collect_fault(void *context, const char *path, coffer_status status,
                                   const char *cause)
{
    assert_int_equal(status, COFFER_ERROR_DAMAGED);
    assert_non_null(strstr(cause, "CRC-32"));
    assert_non_null(path);
    buffer_put(context, path, strlen(path));
    buffer_put(context, " ", 1);
    return COFFER_OK;
}

TEST(verify_names_the_files_of_a_damaged_block_and_no_others)
{
    buffer bytes = sampler_archive_with((coffer_write_options){.no_parity = true}, 0);
    buffer named = {0};
    const coffer_verify_options options = {
        .struct_size = sizeof options, .fault = collect_fault, .context = &named};
    coffer_archive *archive = NULL;
    coffer_block block;
    assert_ok(coffer_open_memory(bytes.data, bytes.size, NULL, &archive));
    assert_ok(coffer_get_block(archive, 0, &block));
    bytes.data[block.offset + block.stored_size - 1] ^= 1;
    assert_int_equal(coffer_verify(archive, &options), COFFER_ERROR_DAMAGED);
    buffer_put(&named, "", 1);
    assert_string_equal(named.data, "copy sparse text types/link ");
    coffer_close(archive);
    buffer_free(&named);
    buffer_free(&bytes);
}

static void assert_diagnosis(const void *data, size_t size, coffer_status status, const char *words)
{
    assert_int_equal(archive_check(data, size), status);
    assert_non_null(strstr(coffer_last_error(), words));
}

TEST(a_stranger_is_called_what_it_seems_to_be)
{
    assert_diagnosis("", 0, COFFER_ERROR_NOT_ARCHIVE, "empty");
    assert_diagnosis("PK\3\4....", 8, COFFER_ERROR_NOT_ARCHIVE, "zip");
    assert_diagnosis("\x1F\x8B\x08", 3, COFFER_ERROR_NOT_ARCHIVE, "gzip");
    assert_diagnosis("just words\n", 11, COFFER_ERROR_NOT_ARCHIVE, "text");
    assert_diagnosis("\1\2\3", 3, COFFER_ERROR_NOT_ARCHIVE, "unknown");
}

TEST(converted_line_ends_are_recognised)
{
    buffer archive = sampler_archive(COFFER_ALGORITHM_AUTO, 0);
    buffer to_crlf = {0};
    buffer to_lf = {0};
    for (size_t at = 0; at < archive.size; at++) {
        const bool is_newline = archive.data[at] == '\n';
        buffer_put(&to_crlf, "\r", is_newline);
        buffer_put(&to_crlf, &archive.data[at], 1);
        to_lf.size -= is_newline && archive.data[at - 1] == '\r';
        buffer_put(&to_lf, &archive.data[at], 1);
    }
    assert_diagnosis(to_crlf.data, to_crlf.size, COFFER_ERROR_DAMAGED, "from LF to CRLF");
    assert_diagnosis(to_lf.data, to_lf.size, COFFER_ERROR_DAMAGED, "from CRLF to LF");
    buffer_free(&to_crlf);
    buffer_free(&to_lf);
    buffer_free(&archive);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(without_parity_any_changed_byte_is_found_and_only_blocks_lose_data),
        cmocka_unit_test(any_changed_byte_is_found_and_costs_nothing),
        cmocka_unit_test(any_cut_is_found_and_one_after_the_backup_trailer_loses_nothing),
        cmocka_unit_test(a_lost_stretch_anywhere_after_the_blocks_is_repaired),
        cmocka_unit_test(damage_beyond_the_parity_is_an_error),
        cmocka_unit_test(a_walk_can_go_on_past_lost_pages),
        cmocka_unit_test(an_archive_stored_inside_a_cut_one_is_not_taken_for_it),
        cmocka_unit_test(verify_names_the_files_of_a_damaged_block_and_no_others),
        cmocka_unit_test(a_stranger_is_called_what_it_seems_to_be),
        cmocka_unit_test(converted_line_ends_are_recognised),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
