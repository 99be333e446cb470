/* Whole archives on a failing disk: reading, verifying and repairing through the library. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/error.h"
#include "parity/parity_writer.h"
#include "parity/reconstructor.h"
#include "support/archives.h"
#include "support/random.h"
#include "support/unit.h"

#define FILE_COUNT 24
#define FILE_SIZE 20000

typedef struct {
    buffer bytes;
    uint8_t content[FILE_COUNT][FILE_SIZE];
    uint64_t bad_start; /* the bytes that give EIO */
    uint64_t bad_end;
    _Atomic uint64_t reads_into_bad;
} disk;

static int read_disk(void *context, void *bytes, size_t size, uint64_t offset)
{
    disk *from = context;
    if (offset < from->bad_end && offset + size > from->bad_start) {
        from->reads_into_bad++;
        return EIO;
    }
    memcpy(bytes, from->bytes.data + offset, size);
    return 0;
}

static const char *name_of(size_t file)
{
    static char name[16];
    snprintf(name, sizeof name, "file%02zu", file);
    return name;
}

static disk *make_disk(uint32_t parity)
{
    const coffer_write_options options = {
        .struct_size = sizeof options, .block_size = 32 * KIB, .parity = parity};
    disk *made = calloc(1, sizeof *made);
    coffer_writer *writer = NULL;
    uint64_t seed = 1;
    assert_ok(coffer_writer_create(archive_append, &made->bytes, &options, &writer));
    for (size_t file = 0; file < FILE_COUNT; file++) {
        random_bytes(&seed, made->content[file], FILE_SIZE);
        assert_ok(archive_add_file(writer, name_of(file), made->content[file], FILE_SIZE));
    }
    assert_ok(archive_finish(writer));
    return made;
}

static void free_disk(disk *from)
{
    buffer_free(&from->bytes);
    free(from);
}

static coffer_archive *open_disk(disk *from)
{
    const coffer_open_options options = {.struct_size = sizeof options, .threads = 3};
    coffer_archive *archive = NULL;
    assert_ok(coffer_open_callback(read_disk, from, from->bytes.size, &options, &archive));
    return archive;
}

/* Returns how many files could not be read. None may be read wrongly. */
static size_t read_files(const disk *from, coffer_archive *archive)
{
    buffer content = {0};
    size_t lost = 0;
    for (size_t file = 0; file < FILE_COUNT; file++) {
        if (archive_stream(archive, name_of(file), &content) != COFFER_OK) {
            lost++;
        } else {
            assert_int_equal(content.size, FILE_SIZE);
            assert_memory_equal(content.data, from->content[file], FILE_SIZE);
        }
    }
    buffer_free(&content);
    return lost;
}

static coffer_status count_fault(void *count, const char *path, coffer_status status,
                                 const char *cause)
{
    (void)path;
    (void)status;
    (void)cause;
    ++*(uint64_t *)count;
    return COFFER_OK;
}

/* Whether verify finds faults, and says that all of them can be mended. */
static bool is_called_mendable(coffer_archive *archive, coffer_protection *protection)
{
    uint64_t faults = 0;
    const coffer_verify_options options = {
        .struct_size = sizeof options, .fault = count_fault, .context = &faults};
    assert_int_not_equal(coffer_verify(archive, &options), COFFER_OK);
    assert_ok(coffer_get_protection(archive, protection));
    return faults == protection->mendable_faults;
}

/* Gives the summary, and whether the new archive has the original bytes. */
static bool repairs_exactly(disk *from, coffer_repair_summary *summary)
{
    const int fd = memfd_create("repaired", 0);
    uint8_t *bytes = malloc(from->bytes.size + 1);
    assert_ok(coffer_repair_callback(read_disk, from, from->bytes.size, fd, NULL, summary));
    const bool is_same = pread(fd, bytes, from->bytes.size + 1, 0) == (ssize_t)from->bytes.size &&
                         memcmp(bytes, from->bytes.data, from->bytes.size) == 0;
    free(bytes);
    close(fd);
    return is_same;
}

TEST(any_one_unreadable_sector_costs_nothing)
{
    disk *from = make_disk(0);
    const size_t sectors = (from->bytes.size + SECTOR_SIZE - 1) / SECTOR_SIZE;
    for (size_t sector = 0; sector < sectors; sector += sector + 12 < sectors ? 7 : 1) {
        coffer_protection protection;
        coffer_repair_summary summary;
        from->bad_start = sector * SECTOR_SIZE;
        from->bad_end = from->bad_start + SECTOR_SIZE;
        coffer_archive *archive = open_disk(from);
        assert_int_equal(read_files(from, archive), 0);
        assert_true(is_called_mendable(archive, &protection));
        coffer_close(archive);
        assert_true(repairs_exactly(from, &summary));
        assert_int_equal(summary.outcome, COFFER_REPAIR_MENDED);
    }
    free_disk(from);
}

TEST(a_healthy_archive_is_read_without_its_parity)
{
    disk *from = make_disk(2000);
    coffer_archive *archive = open_disk(from);
    coffer_info info;
    coffer_get_info(archive, &info);
    from->bad_end = from->bytes.size - 2 * KIB;
    from->bad_start = from->bad_end - info.parity_size + 2 * KIB;
    coffer_close(archive);
    archive = open_disk(from);
    assert_int_equal(read_files(from, archive), 0);
    coffer_get_info(archive, &info);
    assert_false(info.repaired);
    assert_int_equal(from->reads_into_bad, 0);
    coffer_close(archive);
    free_disk(from);
}

TEST(the_margin_shrinks_by_what_is_lost)
{
    disk *from = make_disk(2000);
    coffer_protection protection;
    from->bad_start = 10 * SECTOR_SIZE;
    from->bad_end = 15 * SECTOR_SIZE;
    coffer_archive *archive = open_disk(from);
    assert_true(is_called_mendable(archive, &protection));
    assert_true(protection.covers_content && protection.tolerance >= FILE_COUNT * FILE_SIZE / 5);
    assert_int_equal(protection.damaged_size, 5 * SECTOR_SIZE);
    assert_int_equal(protection.margin, protection.tolerance - 5 * SECTOR_SIZE);
    coffer_close(archive);
    free_disk(from);
}

TEST(damage_that_grows_while_the_archive_is_open_is_mended)
{
    disk *from = make_disk(2000);
    coffer_archive *archive = open_disk(from);
    buffer content = {0};
    coffer_info info;
    from->bytes.data[100] ^= 1;
    assert_ok(archive_stream(archive, name_of(0), &content));
    from->bad_start = 400000;
    from->bad_end = 410000;
    assert_int_equal(read_files(from, archive), 0);
    coffer_get_info(archive, &info);
    assert_true(info.repaired);
    buffer_free(&content);
    coffer_close(archive);
    free_disk(from);
}

TEST(beyond_the_parity_only_the_files_that_are_hit_are_lost)
{
    disk *from = make_disk(0);
    coffer_protection protection;
    coffer_repair_summary summary;
    from->bad_start = 100000;
    from->bad_end = 120000;
    coffer_archive *archive = open_disk(from);
    const size_t lost = read_files(from, archive);
    assert_in_range(lost, 1, 5);
    assert_false(is_called_mendable(archive, &protection));
    assert_int_equal(protection.margin, 0);
    coffer_close(archive);
    assert_false(repairs_exactly(from, &summary));
    assert_int_equal(summary.outcome, COFFER_REPAIR_SALVAGED);
    assert_int_equal(summary.lost_count, lost);
    assert_int_equal(summary.entry_count, FILE_COUNT - lost);
    free_disk(from);
}

/* A stream of zeros with its parity records, of which only the records take memory. */
typedef struct {
    uint8_t *bytes;
    size_t size;
    const uint8_t *zeros; /* what is passed as data */
    uint64_t bad_start;   /* bytes that read as ones */
    size_t bad_size;
} sparse_stream;

static coffer_status write_sparse(void *context, const void *data, size_t size)
{
    sparse_stream *stream = context;
    if (data != stream->zeros) {
        memcpy(stream->bytes + stream->size, data, size);
    }
    stream->size += size;
    return COFFER_OK;
}

static coffer_status read_sparse(void *context, void *bytes, size_t size, uint64_t offset)
{
    const sparse_stream *stream = context;
    const uint64_t from = max64(offset, stream->bad_start);
    const uint64_t to = min64(offset + size, stream->bad_start + stream->bad_size);
    memcpy(bytes, stream->bytes + offset, size);
    if (from < to) {
        memset((uint8_t *)bytes + (from - offset), 1, (size_t)(to - from));
    }
    return COFFER_OK;
}

static bool is_zero(const void *context, const uint8_t *bytes, size_t size)
{
    (void)context;
    return bytes[0] == 0 && memcmp(bytes, bytes + 1, size - 1) == 0;
}

static void assert_mended(sparse_stream *stream, uint64_t offset, size_t size)
{
    const checked_read wanted = {malloc(size), size, offset, is_zero, NULL, true};
    reconstructor mending;
    stream->bad_start = offset;
    stream->bad_size = size;
    reconstructor_init(&mending);
    assert_ok(
        reconstructor_read(&mending, &(archive_input){read_sparse, stream, stream->size}, &wanted));
    reconstructor_free(&mending);
    free(wanted.bytes);
}

static const uint8_t *keep_group(void *kept, const parity_group *group)
{
    *(parity_group *)kept = *group;
    return kept;
}

/* Writes so many blocks of 1 MiB and an index, and returns the last group. */
static parity_group write_zeros(sparse_stream *stream, uint32_t parity, size_t blocks, size_t index)
{
    parity_writer writer;
    *stream = (sparse_stream){.bytes = mmap(NULL, 320 * MIB, PROT_READ | PROT_WRITE,
                                            MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0)};
    assert_ptr_not_equal(stream->bytes, MAP_FAILED);
    stream->zeros = stream->bytes;
    parity_writer_init(&writer, (parity_policy){parity, PARITY_FOR_ALL, false}, 0, write_sparse,
                       stream);
    for (size_t block = 0; block < blocks; block++) {
        assert_ok(parity_writer_make_room(&writer, MIB));
        assert_ok(parity_writer_put(&writer, stream->zeros, MIB));
    }
    assert_ok(parity_writer_begin_index(&writer, index, index));
    assert_ok(parity_writer_put(&writer, stream->zeros, index));
    parity_group last;
    coffer_slice record[PARITY_RECORD_SLICES];
    assert_ok(parity_writer_seal_last(&writer, &(last_bytes){0, keep_group, &last}, record));
    for (size_t i = 0; i < PARITY_RECORD_SLICES; i++) {
        assert_ok(write_sparse(stream, record[i].data, record[i].size));
    }
    parity_writer_free(&writer);
    return last;
}

TEST(a_short_group_after_a_full_one_survives_as_long_a_loss)
{
    sparse_stream stream;
    const size_t promised = 256 * MIB / 101 - SECTOR_SIZE;
    const parity_group last = write_zeros(&stream, 100, 260, 1000);
    assert_true(last.has_previous && last.data_size < 16 * MIB);
    assert_mended(&stream, 100 * MIB + 1, promised);
    assert_mended(&stream, last.start + 1, promised);
    munmap(stream.bytes, 320 * MIB);
}

TEST(an_index_larger_than_a_full_group_gets_larger_shards)
{
    sparse_stream stream;
    const parity_group last = write_zeros(&stream, 0, 0, 257 * MIB);
    assert_int_equal(last.shard_shift, SECTOR_SHIFT + 1);
    assert_mended(&stream, 12345, MIB);
    munmap(stream.bytes, 320 * MIB);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_one_unreadable_sector_costs_nothing),
        cmocka_unit_test(a_healthy_archive_is_read_without_its_parity),
        cmocka_unit_test(the_margin_shrinks_by_what_is_lost),
        cmocka_unit_test(damage_that_grows_while_the_archive_is_open_is_mended),
        cmocka_unit_test(beyond_the_parity_only_the_files_that_are_hit_are_lost),
        cmocka_unit_test(a_short_group_after_a_full_one_survives_as_long_a_loss),
        cmocka_unit_test(an_index_larger_than_a_full_group_gets_larger_shards),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
