/* What is stored once, and what is kept apart. */
#include <stdio.h>

#include "base/cpu.h"
#include "base/crc.h"
#include "dedup/hashing/chunk_table.h"
#include "dedup/hashing/sha256.h"
#include "support/archives.h"
#include "support/random.h"
#include "support/unit.h"

#define SIZE (4 * MIB)

static uint8_t first[SIZE];
static uint8_t second[SIZE];

typedef struct {
    uint64_t archive_size;
    uint64_t stored_sizes[2];
    coffer_algorithm algorithms[2];
} outcome;

/* Packs the two files, the second with its own algorithm, and reads both back. */
static outcome pack_pair(coffer_write_options options, size_t size, coffer_algorithm for_second)
{
    const coffer_new_entry entry = {sizeof entry, "1", .algorithm = for_second};
    coffer_writer *writer = NULL;
    coffer_archive *archive = NULL;
    buffer bytes = {0};
    buffer content = {0};
    options.struct_size = sizeof options;
    options.no_parity = true;
    assert_ok(coffer_writer_create(archive_append, &bytes, &options, &writer));
    assert_ok(archive_add_file(writer, "0", first, size));
    assert_ok(coffer_writer_add(writer, &entry));
    assert_ok(coffer_writer_write(writer, second, size));
    assert_ok(archive_finish(writer));
    outcome result = {.archive_size = bytes.size};
    assert_ok(coffer_open_memory(bytes.data, bytes.size, NULL, &archive));
    for (size_t i = 0; i < 2; i++) {
        coffer_entry file;
        assert_ok(coffer_child(archive, COFFER_ROOT, i, &file));
        assert_ok(coffer_stored_size(archive, file.id, &result.stored_sizes[i]));
        assert_ok(archive_stream(archive, file.name, &content));
        assert_memory_equal(content.data, i == 0 ? first : second, size);
        result.algorithms[i] = file.algorithm;
    }
    coffer_close(archive);
    buffer_free(&content);
    buffer_free(&bytes);
    return result;
}

TEST(equal_files_are_stored_once_and_split_the_cost)
{
    random_bytes(&(uint64_t){1}, first, SIZE);
    memcpy(second, first, SIZE);
    const outcome shared = pack_pair((coffer_write_options){0}, SIZE, 0);
    assert_in_range(shared.archive_size, SIZE, SIZE + 10 * KIB);
    assert_in_range(shared.stored_sizes[1], SIZE / 2, SIZE / 2 + 100);
    assert_int_equal(shared.algorithms[1], COFFER_ALGORITHM_STORE);
    const coffer_write_options own_tables = {.algorithm = COFFER_ALGORITHM_HUFFMAN};
    assert_true(pack_pair(own_tables, SIZE, 0).archive_size < SIZE + 10 * KIB);
    assert_true(pack_pair((coffer_write_options){.no_solid = true}, SIZE, 0).archive_size >
                2 * SIZE);
}

TEST(a_shifted_copy_costs_a_few_chunks)
{
    random_bytes(&(uint64_t){2}, first, SIZE);
    memcpy(second + 12345, first, SIZE - 12345);
    assert_true(pack_pair((coffer_write_options){0}, SIZE, 0).archive_size < SIZE + 100 * KIB);
}

TEST(equal_size_and_crc_do_not_make_files_equal)
{
    /* A message followed by its own CRC always has the same CRC. */
    random_text(&(uint64_t){3}, first, 96);
    random_text(&(uint64_t){4}, second, 96);
    store32(first + 96, crc_update(0, first, 96));
    store32(second + 96, crc_update(0, second, 96));
    assert_int_equal(crc_update(0, first, 100), crc_update(0, second, 100));
    pack_pair((coffer_write_options){0}, 100, 0);
}

TEST(equal_files_keep_the_algorithms_that_they_asked_for)
{
    random_text(&(uint64_t){5}, first, 9000);
    memcpy(second, first, 9000);
    const outcome mixed = pack_pair((coffer_write_options){0}, 9000, COFFER_ALGORITHM_LZ78);
    assert_int_equal(mixed.algorithms[0], COFFER_ALGORITHM_LZ77);
    assert_int_equal(mixed.algorithms[1], COFFER_ALGORITHM_LZ78);
}

TEST(noise_is_stored_apart_from_text_unless_it_repeats)
{
    random_text(&(uint64_t){6}, first, 50000);
    random_bytes(&(uint64_t){7}, second, 50000);
    const outcome apart = pack_pair((coffer_write_options){0}, 50000, 0);
    assert_int_equal(apart.algorithms[0], COFFER_ALGORITHM_LZ77);
    assert_int_equal(apart.algorithms[1], COFFER_ALGORITHM_STORE);
    for (size_t at = 2000; at < 50000; at++) {
        second[at] = at % 500 ? second[at - 2000] : at / 500;
    }
    assert_true(pack_pair((coffer_write_options){0}, 50000, 0).stored_sizes[1] < 5000);
}

TEST(best_is_no_larger_than_any_algorithm)
{
    random_text(&(uint64_t){8}, first, 20000);
    memset(second, 'r', 20000);
    const outcome best =
        pack_pair((coffer_write_options){.algorithm = COFFER_ALGORITHM_BEST}, 20000, 0);
    for (size_t i = 0; i < coffer_algorithm_count(); i++) {
        const coffer_write_options one = {.algorithm = coffer_algorithm_at(i), .no_solid = true};
        const outcome other = pack_pair(one, 20000, 0);
        assert_true(best.stored_sizes[0] <= other.stored_sizes[0]);
        assert_true(best.stored_sizes[1] <= other.stored_sizes[1]);
    }
}

TEST(a_full_chunk_table_forgets_the_oldest)
{
    chunk_table table = {.limit = 2048};
    uint8_t digest[CHUNK_DIGEST_SIZE];
    for (uint32_t i = 0; i < 5000; i++) {
        random_bytes(&(uint64_t){i}, digest, sizeof digest);
        assert_ok(chunk_table_put(&table, digest, i));
    }
    for (uint32_t i = 0; i < 5000; i++) {
        random_bytes(&(uint64_t){i}, digest, sizeof digest);
        assert_int_equal(chunk_table_find(&table, digest), i < 5000 - 2048 ? CHUNK_UNKNOWN : i);
    }
    chunk_table_free(&table);
}

static void assert_digest(const sha256_message *message, const char *expected)
{
    char text[2 * SHA256_SIZE + 1];
    for (size_t i = 0; i < SHA256_SIZE; i++) {
        snprintf(text + 2 * i, 3, "%02x", message->digest[i]);
    }
    assert_string_equal(text, expected);
}

/* The examples of FIPS 180-2, and the empty message. */
TEST(sha256_gives_the_published_digests_on_both_paths)
{
    static const char two_blocks[] = "abcdbcdecdefdefgefghfghighijhijkijkljklmklmnlmnomnopnopq";
    memset(first, 'a', 1000000);
    for (unsigned features = 0; features <= CPU_EVERYTHING; features += CPU_EVERYTHING) {
        sha256_message messages[] = {{(const uint8_t *)"abc", 3, {0}},
                                     {first, 1000000, {0}},
                                     {(const uint8_t *)two_blocks, 56, {0}},
                                     {first, 0, {0}}};
        cpu_restrict(features);
        sha256_many(messages, COUNT_OF(messages));
        assert_digest(&messages[0],
                      "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad");
        assert_digest(&messages[1],
                      "cdc76e5c9914fb9281a1c7e284d73e67f1809a48a497200e046d39ccc7112cd0");
        assert_digest(&messages[2],
                      "248d6a61d20638b8e5c026930c3e6039a33ce45964ff2167f6ecedd419db06c1");
        assert_digest(&messages[3],
                      "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855");
    }
}

TEST(the_folded_crc_equals_zlibs_at_every_length)
{
    random_bytes(&(uint64_t){9}, first, 2000);
    memset(second, 0, 1000);
    for (size_t size = 0; size < 1000; size++) {
        cpu_restrict(0);
        const uint32_t expected = crc_update(size, first + size, size);
        cpu_restrict(CPU_EVERYTHING);
        assert_int_equal(crc_update(size, first + size, size), expected);
        assert_int_equal(crc_add_zeros(expected, size), crc_update(expected, second, size));
    }
    assert_int_equal(crc_update(0, (const uint8_t *)"123456789", 9), 0xCBF43926);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(equal_files_are_stored_once_and_split_the_cost),
        cmocka_unit_test(a_shifted_copy_costs_a_few_chunks),
        cmocka_unit_test(equal_size_and_crc_do_not_make_files_equal),
        cmocka_unit_test(equal_files_keep_the_algorithms_that_they_asked_for),
        cmocka_unit_test(noise_is_stored_apart_from_text_unless_it_repeats),
        cmocka_unit_test(best_is_no_larger_than_any_algorithm),
        cmocka_unit_test(a_full_chunk_table_forgets_the_oldest),
        cmocka_unit_test(sha256_gives_the_published_digests_on_both_paths),
        cmocka_unit_test(the_folded_crc_equals_zlibs_at_every_length),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
