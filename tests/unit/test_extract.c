/*
 * coffer_extract() and coffer_verify(): how often they decode, and what they leave of the process.
 */
#include <fcntl.h>
#include <ftw.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "support/archives.h"
#include "support/random.h"
#include "support/unit.h"

#define BLOCK COFFER_BLOCK_SIZE_MIN
#define PART (96 * KIB)
#define PARTS 12
#define FILES 24
#define FILE_SIZE (3 * PART)

static uint8_t parts[PARTS][PART];
static buffer packed;
static char scratch[256];

/* Each file is three of the same few parts, so that files share blocks in no order. */
static void make_content(uint64_t file, uint8_t content[FILE_SIZE])
{
    for (size_t i = 0; i < FILE_SIZE / PART; i++) {
        memcpy(content + i * PART, parts[random_below(&file, PARTS)], PART);
    }
}

static int pack(void **state)
{
    (void)state;
    static uint8_t content[FILE_SIZE];
    coffer_write_options options = COFFER_WRITE_OPTIONS_INIT;
    options.block_size = BLOCK;
    coffer_writer *writer = NULL;
    random_text(&(uint64_t){1}, (uint8_t *)parts, sizeof parts);
    assert_ok(coffer_writer_create(archive_append, &packed, &options, &writer));
    for (unsigned copy = 0; copy < 2; copy++) {
        for (unsigned file = 0; file < FILES; file++) {
            char path[32];
            snprintf(path, sizeof path, "%u/%u", copy, file);
            make_content(file, content);
            assert_ok(archive_add_file(writer, path, content, sizeof content));
        }
    }
    assert_ok(coffer_writer_link(writer, "link", "0/0"));
    assert_ok(archive_finish(writer));
    const char *temporary = getenv("TMPDIR");
    snprintf(scratch, sizeof scratch, "%s/coffer-test-XXXXXX", temporary ? temporary : "/tmp");
    return mkdtemp(scratch) ? 0 : -1;
}

static int remove_one(const char *path, const struct stat *status, int kind, struct FTW *position)
{
    (void)status;
    (void)kind;
    (void)position;
    return remove(path);
}

static int clean_up(void **state)
{
    (void)state;
    buffer_free(&packed);
    return nftw(scratch, remove_one, 8, FTW_DEPTH | FTW_PHYS);
}

typedef struct {
    coffer_archive *archive;
    char directory[300];
    coffer_extract_options options;
    coffer_extract_summary summary;
    coffer_status status;
} unpacking;

static coffer_archive *open_packed(uint64_t cache_size, uint32_t threads)
{
    coffer_open_options options = COFFER_OPEN_OPTIONS_INIT;
    options.cache_size = cache_size;
    options.threads = threads;
    coffer_archive *archive = NULL;
    assert_ok(coffer_open_memory(packed.data, packed.size, &options, &archive));
    return archive;
}

static unpacking prepare(coffer_archive *archive)
{
    static unsigned serial;
    unpacking job = {.archive = archive, .options = COFFER_EXTRACT_OPTIONS_INIT};
    job.options.no_same_owner = true;
    snprintf(job.directory, sizeof job.directory, "%s/%u", scratch, serial++);
    return job;
}

static void *unpack(void *argument)
{
    unpacking *job = argument;
    job->status = coffer_extract(job->archive, job->directory, &job->options, &job->summary);
    return NULL;
}

/* Returns how many files there are. Each of them must be whole. */
static unsigned count_files(const unpacking *job)
{
    static uint8_t wanted[FILE_SIZE];
    static uint8_t found[FILE_SIZE + 1];
    unsigned count = 0;
    for (unsigned i = 0; i < 2 * FILES; i++) {
        char path[350];
        snprintf(path, sizeof path, "%s/%u/%u", job->directory, i / FILES, i % FILES);
        const int fd = open(path, O_RDONLY);
        if (fd >= 0) {
            make_content(i % FILES, wanted);
            assert_int_equal(read(fd, found, sizeof found), FILE_SIZE);
            assert_true(memcmp(found, wanted, FILE_SIZE) == 0);
            close(fd);
            count++;
        }
    }
    return count;
}

static coffer_info info_of(coffer_archive *archive)
{
    coffer_info info;
    coffer_get_info(archive, &info);
    return info;
}

TEST(each_block_is_decoded_once_whatever_the_cache)
{
    const uint64_t cache_sizes[] = {1, 32 * BLOCK, 0};
    for (uint32_t i = 0; i < 2 * COUNT_OF(cache_sizes); i++) {
        unpacking job = prepare(open_packed(cache_sizes[i / 2], i % 2 == 0 ? 1 : 3));
        const uint64_t block_count = info_of(job.archive).block_count;
        assert_in_range(block_count, 40, FILES * FILE_SIZE / BLOCK / 2);
        unpack(&job);
        assert_ok(job.status);
        assert_int_equal(count_files(&job), 2 * FILES);
        assert_int_equal(job.summary.entry_count, 2 * FILES + 3);
        assert_int_equal(job.summary.content_size, 2 * FILES * FILE_SIZE);
        assert_int_equal(info_of(job.archive).blocks_decoded, block_count);
        assert_ok(coffer_verify(job.archive, NULL));
        assert_int_equal(info_of(job.archive).blocks_decoded, 2 * block_count);
        coffer_close(job.archive);
    }
}

TEST(a_member_costs_only_its_own_blocks)
{
    unpacking job = prepare(open_packed(0, 2));
    job.options.selection = (coffer_selection){&(const char *){"1/7"}, 1, NULL, 0};
    unpack(&job);
    assert_ok(job.status);
    assert_int_equal(count_files(&job), 1);
    assert_true(info_of(job.archive).blocks_decoded < info_of(job.archive).block_count / 2);
    coffer_close(job.archive);
}

TEST(two_threads_unpack_at_once_and_leave_the_process_as_it_was)
{
    coffer_archive *archive = open_packed(0, 2);
    unpacking jobs[] = {prepare(archive), prepare(archive)};
    struct stat before;
    struct stat after;
    assert_int_equal(stat(".", &before), 0);
    const mode_t mask = umask(027);
    pthread_t other;
    assert_int_equal(pthread_create(&other, NULL, unpack, &jobs[0]), 0);
    unpack(&jobs[1]);
    pthread_join(other, NULL);
    assert_int_equal(umask(mask), 027);
    assert_int_equal(stat(".", &after), 0);
    assert_int_equal(after.st_ino, before.st_ino);
    for (size_t i = 0; i < COUNT_OF(jobs); i++) {
        assert_ok(jobs[i].status);
        assert_int_equal(count_files(&jobs[i]), 2 * FILES);
    }
    coffer_close(archive);
}

static coffer_status cancel_halfway(void *context, uint64_t done, uint64_t total)
{
    (void)context;
    return total > 0 && done > total / 2 ? COFFER_ERROR_CANCELLED : COFFER_OK;
}

TEST(a_cancelled_unpack_leaves_whole_files_only)
{
    unpacking job = prepare(open_packed(1, 1));
    job.options.events.progress = cancel_halfway;
    unpack(&job);
    assert_int_equal(job.status, COFFER_ERROR_CANCELLED);
    assert_in_range(count_files(&job), 0, 2 * FILES - 1);
    assert_int_equal(job.summary.content_size, count_files(&job) * FILE_SIZE);
    coffer_close(job.archive);
}

static coffer_status count_warning(void *count, coffer_severity severity, const char *path,
                                   const char *text)
{
    *(unsigned *)count += severity == COFFER_SEVERITY_INCOMPLETE && path && strstr(text, "exists");
    return COFFER_OK;
}

TEST(a_loss_fails_the_call_unless_a_callback_hears_of_it)
{
    unpacking job = prepare(open_packed(0, 1));
    unpack(&job);
    unpack(&job);
    assert_int_equal(job.status, COFFER_ERROR_IO);
    unsigned count = 0;
    job.options.events = (coffer_events){.warning = count_warning, .context = &count};
    const uint64_t decoded = info_of(job.archive).blocks_decoded;
    unpack(&job);
    assert_ok(job.status);
    assert_int_equal(count, 2 * FILES + 1);
    assert_int_equal(info_of(job.archive).blocks_decoded, decoded);
    coffer_close(job.archive);
}

static coffer_status count_notice(void *count, coffer_severity severity, const char *path,
                                  const char *text)
{
    (void)path;
    *(unsigned *)count += severity == COFFER_SEVERITY_NOTICE && strstr(text, "NFSv4") ? 1 : 100;
    return COFFER_OK;
}

TEST(the_acls_of_nfs_get_one_notice)
{
    buffer bytes = {0};
    coffer_writer *writer = NULL;
    assert_ok(coffer_writer_create(archive_append, &bytes, NULL, &writer));
    coffer_new_entry entry = COFFER_NEW_ENTRY_INIT;
    entry.mode = 0644;
    entry.attributes = &(coffer_attribute){"system.nfs4_acl", "\0\0\0", 4};
    entry.attribute_count = 1;
    for (size_t i = 0; i < 2; i++) {
        entry.path = i == 0 ? "a" : "b";
        assert_ok(coffer_writer_add(writer, &entry));
    }
    assert_ok(archive_finish(writer));
    coffer_archive *archive = NULL;
    assert_ok(coffer_open_memory(bytes.data, bytes.size, NULL, &archive));
    unpacking job = prepare(archive);
    unsigned count = 0;
    job.options.events = (coffer_events){.warning = count_notice, .context = &count};
    unpack(&job);
    assert_ok(job.status);
    assert_int_equal(count, 1);
    coffer_close(archive);
    buffer_free(&bytes);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_block_is_decoded_once_whatever_the_cache),
        cmocka_unit_test(a_member_costs_only_its_own_blocks),
        cmocka_unit_test(two_threads_unpack_at_once_and_leave_the_process_as_it_was),
        cmocka_unit_test(a_cancelled_unpack_leaves_whole_files_only),
        cmocka_unit_test(a_loss_fails_the_call_unless_a_callback_hears_of_it),
        cmocka_unit_test(the_acls_of_nfs_get_one_notice),
    };
    return cmocka_run_group_tests(tests, pack, clean_up);
}
