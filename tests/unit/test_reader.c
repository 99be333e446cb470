/* What reading costs: calls to the source, and decodes. */
#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>

#include "index/archive.h"
#include "read/cache/block_cache.h"
#include "support/archives.h"
#include "support/random.h"
#include "support/unit.h"

#define BLOCK (64 * KIB)
#define LARGE_BLOCKS 100

typedef struct {
    buffer bytes;
    atomic_size_t calls;
    atomic_size_t bytes_read;
    atomic_bool failing;
} store;

static int read_at(void *context, void *to, size_t size, uint64_t offset)
{
    store *from = context;
    from->calls++;
    from->bytes_read += size;
    memcpy(to, from->bytes.data + offset, size);
    return from->failing ? EIO : 0;
}

static coffer_archive *open_store(store *from, coffer_open_options options)
{
    coffer_archive *archive = NULL;
    options.struct_size = sizeof options;
    assert_ok(coffer_open_callback(read_at, from, from->bytes.size, &options, &archive));
    return archive;
}

static coffer_info info_of(coffer_archive *archive)
{
    coffer_info info;
    coffer_get_info(archive, &info);
    return info;
}

static void assert_own_name(coffer_archive *archive, const char *path)
{
    buffer content = {0};
    assert_ok(archive_stream(archive, path, &content));
    assert_int_equal(content.size, strlen(path));
    assert_memory_equal(content.data, path, content.size);
    buffer_free(&content);
}

static coffer_status count_entry(void *context, coffer_visit *visit)
{
    size_t *count = context;
    *count += visit->entry->type == COFFER_TYPE_FILE;
    return COFFER_OK;
}

TEST(one_file_among_a_million_costs_a_handful_of_calls)
{
    const coffer_write_options options = {.struct_size = sizeof options, .level = 1};
    coffer_writer *writer = NULL;
    store from = {0};
    char path[32];
    assert_ok(coffer_writer_create(archive_append, &from.bytes, &options, &writer));
    for (int i = 0; i < 1000000; i++) {
        const int length = snprintf(path, sizeof path, "all/%d", i);
        assert_ok(archive_add_file(writer, path, path, length));
    }
    assert_ok(archive_finish(writer));
    coffer_archive *archive = open_store(&from, (coffer_open_options){0});
    assert_int_equal(from.calls, 2);
    assert_in_range(from.bytes_read, HEADER_SIZE, 8 * KIB);
    assert_own_name(archive, "all/777777");
    assert_in_range(from.calls, 3, 16);
    assert_in_range(from.bytes_read, 1, 64 * KIB);
    for (int i = 0; i < 1000000; i += 9973) {
        snprintf(path, sizeof path, "all/%d", i);
        assert_own_name(archive, path);
    }
    coffer_entry entry;
    size_t files = 0;
    assert_int_equal(coffer_resolve(archive, "all/5x", &entry), COFFER_ERROR_NOT_FOUND);
    assert_ok(coffer_walk(archive, COFFER_ROOT, count_entry, &files));
    assert_int_equal(files, 1000000);
    assert_in_range(archive->index.used, PAGE_CACHE_SIZE / 2, PAGE_CACHE_SIZE);
    coffer_close(archive);
    buffer_free(&from.bytes);
}

/* "a" and "c" are a block each, "b" is large, and "d" is a copy of "a". */
static void fill(store *from)
{
    static uint8_t data[LARGE_BLOCKS * BLOCK];
    const coffer_write_options options = {sizeof options, .level = 1, .block_size = BLOCK};
    coffer_writer *writer = NULL;
    assert_ok(coffer_writer_create(archive_append, &from->bytes, &options, &writer));
    for (const char *name = "abcd"; *name; name++) {
        const size_t size = *name == 'b' ? sizeof data : BLOCK;
        random_text(&(uint64_t){(uint64_t)(*name == 'd' ? 'a' : *name) << 32}, data, size);
        assert_ok(archive_add_file(writer, (char[]){*name, '\0'}, data, size));
    }
    assert_ok(archive_finish(writer));
}

static void stream(coffer_archive *archive, const char *path)
{
    buffer content = {0};
    assert_ok(archive_stream(archive, path, &content));
    buffer_free(&content);
}

static coffer_status read_byte(coffer_archive *archive, const char *path, uint64_t offset)
{
    coffer_entry entry;
    uint8_t byte;
    size_t done;
    assert_ok(coffer_resolve(archive, path, &entry));
    return coffer_read(archive, entry.id, offset, &byte, 1, &done);
}

TEST(one_member_decodes_only_its_own_blocks)
{
    store from = {0};
    fill(&from);
    coffer_archive *archive =
        open_store(&from, (coffer_open_options){.threads = 4, .access = COFFER_ACCESS_EXACT});
    stream(archive, "b");
    assert_int_equal(info_of(archive).blocks_decoded, LARGE_BLOCKS);
    coffer_close(archive);
    archive = open_store(&from, (coffer_open_options){.threads = 4});
    for (uint64_t i = 0; i < 10; i++) {
        assert_ok(read_byte(archive, "b", i * 7 * BLOCK));
    }
    assert_int_equal(info_of(archive).blocks_decoded, 10);
    coffer_close(archive);
    buffer_free(&from.bytes);
}

TEST(a_pass_over_a_large_file_evicts_nothing_and_needs_little)
{
    store from = {0};
    fill(&from);
    coffer_archive *archive = open_store(&from, (coffer_open_options){.threads = 1});
    stream(archive, "a");
    stream(archive, "b");
    stream(archive, "c");
    stream(archive, "d");
    assert_int_equal(info_of(archive).blocks_decoded, info_of(archive).block_count);
    assert_in_range(archive->blocks->resident.memory.used, BLOCK, 16 * BLOCK);
    coffer_close(archive);
    buffer_free(&from.bytes);
}

TEST(the_cache_keeps_its_bound)
{
    store from = {0};
    uint64_t seed = 1;
    fill(&from);
    coffer_archive *archive =
        open_store(&from, (coffer_open_options){.threads = 1, .cache_size = MIB});
    for (size_t i = 0; i < 300; i++) {
        assert_ok(read_byte(archive, "b", random_below(&seed, LARGE_BLOCKS * BLOCK)));
        assert_in_range(archive->blocks->resident.memory.used, BLOCK, MIB);
    }
    coffer_close(archive);
    archive = open_store(&from, (coffer_open_options){.threads = 4, .cache_size = 1});
    for (uint64_t offset = 0; offset < BLOCK; offset += 4 * KIB) {
        assert_ok(read_byte(archive, "b", offset));
    }
    assert_int_equal(info_of(archive).blocks_decoded, 1);
    coffer_close(archive);
    buffer_free(&from.bytes);
}

TEST(a_passing_read_error_is_not_remembered)
{
    store from = {0};
    fill(&from);
    coffer_archive *archive = open_store(&from, (coffer_open_options){0});
    assert_ok(read_byte(archive, "a", 0));
    from.failing = true;
    assert_int_equal(read_byte(archive, "c", 0), COFFER_ERROR_IO);
    from.failing = false;
    assert_ok(read_byte(archive, "c", 0));
    coffer_close(archive);
    buffer_free(&from.bytes);
}

static pthread_t reporting_thread;

static coffer_status cancel_halfway(void *context, uint64_t done, uint64_t total)
{
    uint64_t *last = context;
    *last = done;
    reporting_thread = pthread_self();
    return done >= total / 2 ? COFFER_ERROR_CANCELLED : COFFER_OK;
}

TEST(verify_reports_progress_and_can_be_cancelled)
{
    store from = {0};
    uint64_t last = 0;
    const coffer_verify_options options = {sizeof options, .progress = cancel_halfway,
                                           .context = &last};
    fill(&from);
    coffer_archive *archive =
        open_store(&from, (coffer_open_options){.threads = 3, .access = COFFER_ACCESS_WHOLE});
    assert_int_equal(coffer_verify(archive, &options), COFFER_ERROR_CANCELLED);
    /* Workers finish files in any order, so the step that passes the half varies. */
    assert_in_range(last, (LARGE_BLOCKS + 2) / 2 * BLOCK, LARGE_BLOCKS * BLOCK);
    assert_true(pthread_equal(reporting_thread, pthread_self()));
    coffer_close(archive);
    buffer_free(&from.bytes);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_file_among_a_million_costs_a_handful_of_calls),
        cmocka_unit_test(one_member_decodes_only_its_own_blocks),
        cmocka_unit_test(a_pass_over_a_large_file_evicts_nothing_and_needs_little),
        cmocka_unit_test(the_cache_keeps_its_bound),
        cmocka_unit_test(a_passing_read_error_is_not_remembered),
        cmocka_unit_test(verify_reports_progress_and_can_be_cancelled),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
