/* The block cache: early answers, what it evicts, and plans. Costs are counted in decodes. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "index/archive.h"
#include "read/cache/block_cache.h"
#include "support/archives.h"
#include "support/random.h"
#include "support/unit.h"

#define BLOCK (16 * KIB)
#define FILE_SIZE ((size_t)512)
#define FILES 4096
#define BLOCKS (FILES * FILE_SIZE / BLOCK)
#define FILES_A_BLOCK (BLOCK / FILE_SIZE)

static uint8_t content[FILES][FILE_SIZE];
static buffer small_files;

/* The files are the root's children, so file N has the id N + 1. */
static int pack_small_files(void **state)
{
    (void)state;
    const coffer_write_options options = {sizeof options, .level = 1, .block_size = BLOCK};
    coffer_writer *writer = NULL;
    assert_ok(coffer_writer_create(archive_append, &small_files, &options, &writer));
    random_text(&(uint64_t){1}, content[0], sizeof content);
    for (int i = 0; i < FILES; i++) {
        char name[16];
        snprintf(name, sizeof name, "%04d", i);
        assert_ok(archive_add_file(writer, name, content[i], FILE_SIZE));
    }
    assert_ok(archive_finish(writer));
    return 0;
}

static int free_small_files(void **state)
{
    (void)state;
    buffer_free(&small_files);
    return 0;
}

static coffer_archive *open_bytes(const buffer *bytes, uint32_t threads, uint64_t cache_size)
{
    const coffer_open_options options = {sizeof options, .threads = threads,
                                         .cache_size = cache_size};
    coffer_archive *archive = NULL;
    assert_ok(coffer_open_memory(bytes->data, bytes->size, &options, &archive));
    return archive;
}

static uint64_t decodes(coffer_archive *archive)
{
    return block_cache_decoded_count(archive->blocks);
}

static bool reads_right(coffer_archive *archive, size_t file)
{
    uint8_t bytes[FILE_SIZE];
    size_t done = 0;
    return coffer_read(archive, file + 1, 0, bytes, sizeof bytes, &done) == COFFER_OK &&
           done == FILE_SIZE && memcmp(bytes, content[file], FILE_SIZE) == 0;
}

/* Reads one file of each block in a range, and returns the decodes that it took. */
static uint64_t touch_blocks(coffer_archive *archive, size_t first, size_t end)
{
    const uint64_t before = decodes(archive);
    for (size_t block = first; block < end; block++) {
        assert_true(reads_right(archive, block * FILES_A_BLOCK + FILES_A_BLOCK / 2));
    }
    return decodes(archive) - before;
}

/* Enough rounds for blocks that were transient at first to earn their places. */
static void touch_rounds(coffer_archive *archive, size_t first, size_t end)
{
    for (int round = 0; round < 12; round++) {
        touch_blocks(archive, first, end);
    }
}

static uint64_t memory_used(const coffer_archive *archive)
{
    return archive->blocks->resident.memory.used;
}

/* Backwards, so that no read-ahead takes it for a pass in order. */
static void touch_backwards(coffer_archive *archive, size_t first, size_t end)
{
    while (end-- > first) {
        touch_blocks(archive, end, end + 1);
    }
}

TEST(a_reader_that_never_comes_back_costs_no_cache)
{
    const coffer_open_options options = {sizeof options, .access = COFFER_ACCESS_EXACT};
    coffer_archive *archive = NULL;
    assert_ok(coffer_open_memory(small_files.data, small_files.size, &options, &archive));
    touch_backwards(archive, BLOCKS / 2, BLOCKS);
    const uint64_t settled = memory_used(archive);
    touch_backwards(archive, 0, BLOCKS / 2);
    assert_in_range(memory_used(archive), 1, settled + settled / 8);
    touch_rounds(archive, 0, BLOCKS);
    assert_int_equal(touch_blocks(archive, 0, BLOCKS), 0);
    coffer_close(archive);
}

TEST(blocks_that_keep_coming_back_fill_the_cache_until_it_is_trimmed)
{
    const uint64_t size = 64 * BLOCK;
    coffer_archive *archive = open_bytes(&small_files, 1, size);
    for (int pass = 0; pass < 2; pass++) {
        touch_backwards(archive, 0, BLOCKS);
        assert_in_range(memory_used(archive), 1, size);
        touch_rounds(archive, 0, BLOCKS);
        assert_in_range(memory_used(archive), size / 2, size);
        coffer_trim_cache(archive);
        assert_int_equal(memory_used(archive), 0);
        assert_int_equal(archive->index.used, 0);
    }
    coffer_close(archive);
}

TEST(random_access_means_small_blocks_unless_their_size_is_given)
{
    for (uint32_t given = 0; given <= 256 * KIB; given += 256 * KIB) {
        const coffer_write_options options = {sizeof options, .level = 4, .block_size = given,
                                              .random_access = true};
        coffer_writer *writer = NULL;
        buffer bytes = {0};
        assert_ok(coffer_writer_create(archive_append, &bytes, &options, &writer));
        assert_ok(archive_add_file(writer, "file", content[0], sizeof content / 4));
        assert_ok(archive_finish(writer));
        coffer_archive *archive = open_bytes(&bytes, 1, 0);
        coffer_info info;
        coffer_get_info(archive, &info);
        assert_int_equal(info.largest_block, given ? given : 96 * KIB);
        coffer_close(archive);
        buffer_free(&bytes);
    }
}

TEST(a_pass_that_looks_back_a_little_decodes_each_block_once)
{
    coffer_archive *archive = open_bytes(&small_files, 1, 48 * BLOCK);
    for (size_t block = 0; block < BLOCKS; block++) {
        /* One file is left out, so that the block is never spent. */
        for (size_t file = 2; file < FILES_A_BLOCK; file++) {
            assert_true(reads_right(archive, block * FILES_A_BLOCK + file));
        }
        assert_true(block < 10 || reads_right(archive, (block - 10) * FILES_A_BLOCK));
    }
    assert_int_equal(decodes(archive), BLOCKS);
    coffer_close(archive);
}

TEST(a_pass_through_a_file_keeps_blocks_of_which_it_uses_little)
{
    coffer_archive *archive = open_bytes(&small_files, 1, 0);
    archive->blocks->access = COFFER_ACCESS_EXACT;
    for (uint64_t i = 0; i < 2 * BLOCKS; i++) {
        const coffer_extent extent = {.block = i % BLOCKS, .length = FILE_SIZE};
        block_pin pin;
        assert_ok(block_borrow(archive->blocks, &archive->index, &extent, BORROW_IN_PASS, &pin));
        block_return(archive->blocks, &pin, FILE_SIZE);
    }
    assert_int_equal(decodes(archive), BLOCKS);
    coffer_close(archive);
}

TEST(a_scan_does_not_flush_the_blocks_in_use)
{
    coffer_archive *archive = open_bytes(&small_files, 1, 48 * BLOCK);
    touch_blocks(archive, 0, 8);
    touch_blocks(archive, 0, 8);
    touch_blocks(archive, 8, BLOCKS);
    assert_int_equal(touch_blocks(archive, 0, 8), 0);
    coffer_close(archive);
}

TEST(a_loop_that_does_not_fit_still_finds_many_blocks)
{
    coffer_archive *archive = open_bytes(&small_files, 1, BLOCKS * BLOCK);
    touch_rounds(archive, 0, BLOCKS);
    assert_in_range(touch_blocks(archive, 0, BLOCKS), 1, BLOCKS * 2 / 3);
    coffer_close(archive);
}

TEST(new_blocks_in_use_displace_the_old_ones)
{
    coffer_archive *archive = open_bytes(&small_files, 1, 64 * BLOCK);
    touch_rounds(archive, 0, 64);
    touch_rounds(archive, 100, 124);
    touch_rounds(archive, 100, 124);
    assert_int_equal(touch_blocks(archive, 100, 124), 0);
    coffer_close(archive);
}

static void shuffle_files(coffer_id order[FILES])
{
    uint64_t seed = 2;
    for (size_t i = 0; i < FILES; i++) {
        const size_t other = (size_t)random_below(&seed, i + 1);
        order[i] = order[other];
        order[other] = i + 1;
    }
}

TEST(a_plan_keeps_a_scattered_order_from_thrashing)
{
    static coffer_id order[FILES];
    const uint64_t limit = BLOCKS * BLOCK / 4;
    shuffle_files(order);
    for (uint32_t threads = 1; threads <= 3; threads += 2) {
        coffer_archive *archive = open_bytes(&small_files, threads, limit);
        assert_ok(coffer_plan_reads(archive, order, FILES));
        for (size_t i = 0; i < FILES; i++) {
            assert_true(reads_right(archive, (size_t)order[i] - 1));
            const prefetch_queue *coming = block_cache_lock_queue(archive->blocks);
            const uint64_t used = archive->blocks->resident.memory.used + coming->saved_size;
            block_cache_unlock(archive->blocks);
            assert_in_range(used, 1, limit);
        }
        /* Without the plan, most of the 32 files of each block would cost a decode. */
        assert_in_range(decodes(archive), BLOCKS, 9 * BLOCKS);
        coffer_close(archive);
    }
}

static void *read_at_random(void *archive)
{
    static _Atomic uint64_t readers;
    uint64_t seed = ++readers;
    for (size_t i = 0; i < 500; i++) {
        if (!reads_right(archive, (size_t)random_below(&seed, FILES))) {
            return NULL;
        }
    }
    return archive;
}

TEST(a_wrong_plan_or_a_trim_changes_no_bytes)
{
    static coffer_id order[FILES];
    pthread_t readers[3];
    shuffle_files(order);
    order[5] = COFFER_ROOT;
    order[6] = UINT64_MAX;
    coffer_archive *archive = open_bytes(&small_files, 3, 16 * BLOCK);
    for (size_t i = 0; i < 3; i++) {
        assert_int_equal(pthread_create(&readers[i], NULL, read_at_random, archive), 0);
    }
    for (size_t i = 0; i < 20; i++) {
        assert_ok(coffer_plan_reads(archive, order, FILES - i));
        coffer_trim_cache(archive);
        touch_blocks(archive, 0, 20);
    }
    for (size_t i = 0; i < 3; i++) {
        void *result = NULL;
        assert_int_equal(pthread_join(readers[i], &result), 0);
        assert_non_null(result);
    }
    coffer_close(archive);
}

/* Reads a file of one large block from its start, and returns the block's filter. */
static coffer_filter assert_answers_early(const uint8_t *data, size_t size)
{
    const coffer_write_options options = {sizeof options, .level = 3, .block_size = 8 * MIB};
    coffer_writer *writer = NULL;
    buffer bytes = {0};
    assert_ok(coffer_writer_create(archive_append, &bytes, &options, &writer));
    assert_ok(archive_add_file(writer, "large", data, size));
    assert_ok(archive_finish(writer));
    coffer_archive *archive = open_bytes(&bytes, 1, 0);
    static uint8_t piece[100003];
    for (size_t offset = 0, done = 0; offset < size; offset += done) {
        assert_ok(coffer_read(archive, 1, offset, piece, sizeof piece, &done));
        assert_memory_equal(piece, data + offset, done);
        if (offset == 0) {
            assert_in_range(resident_find(&archive->blocks->resident, 0)->ready, done, size / 2);
        }
    }
    assert_int_equal(decodes(archive), 1);
    const coffer_filter filter = resident_find(&archive->blocks->resident, 0)->record.filter;
    coffer_close(archive);
    buffer_free(&bytes);
    return filter;
}

TEST(the_start_of_a_large_block_is_read_before_its_end_is_decoded)
{
    static uint8_t data[4 * MIB];
    uint64_t seed = 3;
    random_text(&seed, data, sizeof data);
    assert_int_equal(assert_answers_early(data, sizeof data), COFFER_FILTER_NONE);
    for (size_t i = 4; i < sizeof data; i++) {
        data[i] = (uint8_t)(data[i - 4] + random_below(&seed, 3));
    }
    assert_int_not_equal(assert_answers_early(data, sizeof data), COFFER_FILTER_NONE);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_reader_that_never_comes_back_costs_no_cache),
        cmocka_unit_test(blocks_that_keep_coming_back_fill_the_cache_until_it_is_trimmed),
        cmocka_unit_test(random_access_means_small_blocks_unless_their_size_is_given),
        cmocka_unit_test(a_pass_that_looks_back_a_little_decodes_each_block_once),
        cmocka_unit_test(a_pass_through_a_file_keeps_blocks_of_which_it_uses_little),
        cmocka_unit_test(a_scan_does_not_flush_the_blocks_in_use),
        cmocka_unit_test(a_loop_that_does_not_fit_still_finds_many_blocks),
        cmocka_unit_test(new_blocks_in_use_displace_the_old_ones),
        cmocka_unit_test(a_plan_keeps_a_scattered_order_from_thrashing),
        cmocka_unit_test(a_wrong_plan_or_a_trim_changes_no_bytes),
        cmocka_unit_test(the_start_of_a_large_block_is_read_before_its_end_is_decoded),
    };
    return cmocka_run_group_tests(tests, pack_small_files, free_small_files);
}
