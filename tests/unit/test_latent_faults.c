/* A block that went wrong before it was sealed, as in bad memory: only its files' CRCs tell. */
#include <sys/mman.h>
#include <unistd.h>

#include "codec/codec.h"
#include "container/trailer.h"
#include "parity/group_encoder.h"
#include "support/archives.h"
#include "support/forgery.h"
#include "support/random.h"
#include "support/unit.h"

#define FILE_COUNT 20
#define FILE_SIZE 9000
#define SPOILED "c"

static coffer_status read_bytes(void *archive, void *bytes, size_t size, uint64_t offset)
{
    memcpy(bytes, ((const buffer *)archive)->data + offset, size);
    return COFFER_OK;
}

static coffer_status put_bytes(void *next, const void *bytes, size_t size)
{
    *(uint8_t **)next = mempcpy(*(uint8_t **)next, bytes, size);
    return COFFER_OK;
}

/* Every CRC of a block is right, and so is the parity. Checkpoints name the file too. */
static buffer spoiled_archive(coffer_write_options options)
{
    uint8_t content[FILE_COUNT][FILE_SIZE];
    uint64_t seed = 1;
    coffer_writer *writer = NULL;
    buffer archive = {0};
    trailer end;
    options.struct_size = sizeof options;
    options.block_size = 32 * KIB;
    assert_ok(coffer_writer_create(archive_append, &archive, &options, &writer));
    for (int i = 0; i < FILE_COUNT; i++) {
        random_bytes(&seed, content[i], FILE_SIZE);
        assert_ok(archive_add_file(writer, (char[]){'a' + i, 0}, content[i], FILE_SIZE));
    }
    assert_ok(archive_finish(writer));
    *(uint8_t *)memmem(archive.data, archive.size, content[SPOILED[0] - 'a'], 16) ^= 1;
    forgery_reseal(archive.data, archive.size);
    assert_true(trailer_parse_last(archive.data, archive.size, &end));
    if (end.last_group.data_size > 0) {
        uint8_t *next = archive.data + trailer_parity_offset(&end);
        assert_ok(parity_record_write(read_bytes, &archive, &end.last_group, put_bytes, &next));
    }
    return archive;
}

static coffer_status expect_spoiled(void *context, const char *path, coffer_status status,
                                    const char *cause)
{
    (void)context;
    assert_string_equal(path, SPOILED);
    assert_int_equal(status, COFFER_ERROR_DAMAGED);
    assert_non_null(strstr(cause, "CRC-32"));
    return COFFER_OK;
}

/* Whatever the repair loses, what it writes must pass verification. */
static coffer_repair_summary repair_to_sound(const buffer *spoiled, coffer_fault_fn lost)
{
    const coffer_repair_options options = {.struct_size = sizeof options, .lost = lost};
    const int from = memfd_create("spoiled", 0);
    const int to = memfd_create("repaired", 0);
    coffer_repair_summary summary;
    coffer_archive *repaired = NULL;
    assert_int_equal(pwrite(from, spoiled->data, spoiled->size, 0), spoiled->size);
    assert_ok(coffer_repair(from, to, &options, &summary));
    assert_ok(coffer_open_fd(to, NULL, &repaired));
    assert_ok(coffer_verify(repaired, NULL));
    coffer_close(repaired);
    close(from);
    close(to);
    return summary;
}

TEST(repair_names_the_file_and_does_not_take_it_from_a_checkpoint)
{
    static const coffer_write_options kinds[] = {
        {0}, {.parity = 500}, {.no_parity = true}, {.format_version = 1}};
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        buffer spoiled = spoiled_archive(kinds[i]);
        const coffer_repair_summary summary = repair_to_sound(&spoiled, expect_spoiled);
        assert_int_equal(summary.outcome, COFFER_REPAIR_SALVAGED);
        assert_int_equal(summary.lost_count, 1);
        assert_int_equal(summary.entry_count, FILE_COUNT - 1);
        buffer_free(&spoiled);
    }
}

/* A reader may get the first file from such a block, which is no proof of the rest. */
TEST(a_block_that_stops_decoding_halfway_is_not_copied)
{
    const coffer_write_options options = {
        .struct_size = sizeof options, .block_size = 64 * KIB, .no_parity = true};
    static uint8_t run[32 * KIB];
    coffer_writer *writer = NULL;
    buffer archive = {0};
    assert_ok(coffer_writer_create(archive_append, &archive, &options, &writer));
    for (char name[] = "a"; name[0] < 'e'; name[0]++) {
        memset(run, name[0], sizeof run);
        assert_ok(archive_add_file(writer, name, run, sizeof run));
    }
    assert_ok(archive_finish(writer));
    const size_t payload_size = load32(archive.data + HEADER_SIZE + 12);
    for (size_t i = 0; i < payload_size; i++) {
        buffer spoiled = {0};
        buffer_put(&spoiled, archive.data, archive.size);
        spoiled.data[HEADER_SIZE + BLOCK_HEADER_SIZE + i] ^= 1;
        forgery_reseal(spoiled.data, spoiled.size);
        repair_to_sound(&spoiled, NULL);
        buffer_free(&spoiled);
    }
    buffer_free(&archive);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(repair_names_the_file_and_does_not_take_it_from_a_checkpoint),
        cmocka_unit_test(a_block_that_stops_decoding_halfway_is_not_copied)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
