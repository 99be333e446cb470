/* Generations. An input is an archive, which is repacked, updated or pruned, and must lose nothing.
 */
#include <stdlib.h>
#include <unistd.h>

#include "base/crc.h"
#include "base/io.h"
#include "fuzz/fuzz.h"
#include "fuzz/specimen.h"
#include "support/archives.h"
#include "write/writer.h"

enum {
    TARGET_REPACK,
    TARGET_UPDATE,
    TARGET_PRUNE,
    TARGET_COUNT
};

static const coffer_open_options reading = {.struct_size = sizeof reading, .threads = 1};

const char *fuzz_target_name(size_t target)
{
    static const char *const names[TARGET_COUNT] = {"repack", "update", "prune"};
    return target < TARGET_COUNT ? names[target] : NULL;
}

void fuzz_make_seeds(size_t target)
{
    (void)target;
    specimen_add_histories();
}

typedef struct {
    coffer_archive *archive;
    uint32_t crc;
} digest;

static coffer_status sum_content(void *context, const void *data, uint64_t size)
{
    digest *sum = context;
    sum->crc = data ? crc_update(sum->crc, data, size) : crc_add_zeros(sum->crc, size);
    return COFFER_OK;
}

static coffer_status sum_attribute(void *sum, const coffer_attribute *attribute)
{
    sum_content(sum, attribute->name, strlen(attribute->name));
    return sum_content(sum, attribute->value, attribute->size);
}

static coffer_status sum_entry(void *context, coffer_visit *visit)
{
    digest *sum = context;
    const coffer_entry *entry = visit->entry;
    const uint64_t fields[] = {entry->type,  entry->mode,         entry->uid,
                               entry->gid,   entry->size,         entry->mtime_nanoseconds,
                               entry->mtime, entry->device_major, entry->device_minor};
    char target[COFFER_TARGET_MAX + 1];
    sum_content(sum, visit->path, visit->path_length);
    sum_content(sum, fields, sizeof fields);
    TRY(coffer_list_attributes(sum->archive, entry->id, sum_attribute, sum));
    if (entry->type == COFFER_TYPE_SYMLINK) {
        TRY(coffer_read_link(sum->archive, entry->id, target));
        return sum_content(sum, target, strlen(target));
    }
    return entry->type == COFFER_TYPE_FILE
               ? coffer_stream(sum->archive, entry->id, sum_content, sum)
               : COFFER_OK;
}

/* The sum of a generation's whole tree, or -1 if some of it cannot be read. */
static int64_t sum_generation(coffer_archive *archive, int64_t number)
{
    digest sum = {0};
    const bool whole = coffer_open_generation(archive, number, &sum.archive) == COFFER_OK &&
                       coffer_walk(sum.archive, COFFER_ROOT, sum_entry, &sum) == COFFER_OK;
    coffer_close(sum.archive);
    return whole ? (int64_t)sum.crc : -1;
}

/*
 * Opens the new archive, which must have each generation that could be read in the old one. A
 * repack closes the gaps that a prune has left in the numbers.
 */
static coffer_archive *open_successor(coffer_archive *archive, int fd, bool closes_gaps)
{
    coffer_archive *successor = NULL;
    coffer_info info;
    FUZZ_REQUIRE(coffer_open_fd(fd, &reading, &successor) == COFFER_OK);
    coffer_get_info(archive, &info);
    int64_t gaps = 0;
    for (int64_t number = 1; number <= (int64_t)info.generation_count; number++) {
        const int64_t sum = sum_generation(archive, number);
        FUZZ_REQUIRE(sum < 0 || sum_generation(successor, number - gaps) == sum);
        gaps += closes_gaps && coffer_get_generation(archive, number, &(coffer_generation){0}) ==
                                   COFFER_ERROR_NOT_FOUND;
    }
    return successor;
}

/* Level 0 copies the blocks, and another encodes them again. */
static void try_repack(coffer_archive *archive, uint32_t level)
{
    const int fd = specimen_file(NULL, 0);
    coffer_write_options options = specimen_writing;
    options.level = level;
    if (coffer_repack(archive, fd, &options, NULL, NULL) == COFFER_OK) {
        coffer_close(open_successor(archive, fd, true));
    }
    close(fd);
}

/* For the seeds, these are an edited file, and copies of earlier ones. */
static const struct {
    const char *path;
    size_t edition;
} additions[] = {{"notes", SPECIMEN_EDITIONS}, {"d/moved", 1}, {"new/notes", 0}};

static coffer_status add_generation(int fd)
{
    coffer_writer *writer = NULL;
    TRY(writer_create_update((update_target){.fd = fd}, &specimen_writing, &writer));
    coffer_status status = COFFER_OK;
    for (size_t i = 0; status == COFFER_OK && i < COUNT_OF(additions); i++) {
        buffer text = specimen_text(additions[i].edition);
        status = archive_add_file(writer, additions[i].path, text.data, text.size);
        buffer_free(&text);
    }
    status = status == COFFER_OK ? coffer_writer_finish(writer, NULL) : status;
    coffer_writer_destroy(writer);
    return status;
}

static void require_additions(coffer_archive *archive)
{
    buffer stored = {0};
    for (size_t i = 0; i < COUNT_OF(additions); i++) {
        buffer text = specimen_text(additions[i].edition);
        FUZZ_REQUIRE(archive_stream(archive, additions[i].path, &stored) == COFFER_OK);
        FUZZ_REQUIRE(stored.size == text.size && memcmp(stored.data, text.data, text.size) == 0);
        buffer_free(&text);
    }
    buffer_free(&stored);
}

static void try_update(coffer_archive *archive, const buffer *bytes)
{
    const int fd = specimen_file(bytes->data, bytes->size);
    const coffer_status status = add_generation(fd);
    coffer_archive *updated = open_successor(archive, fd, false);
    if (status == COFFER_OK) {
        require_additions(updated);
    }
    coffer_close(updated);
    close(fd);
}

/* Only the generation that is named may go, and only if the prune succeeds. */
static void try_prune(coffer_archive *archive, const buffer *bytes, uint32_t choice)
{
    char path[] = "/dev/shm/coffer-fuzz-XXXXXX";
    coffer_info info;
    coffer_get_info(archive, &info);
    const int fd = mkstemp(path);
    FUZZ_REQUIRE(fd >= 0 && io_write(fd, bytes->data, bytes->size) == 0 && close(fd) == 0);
    const coffer_generation_name drop = {.number = 1 + (int64_t)(choice % info.generation_count)};
    const coffer_prune_options options = {
        .struct_size = sizeof options, .drops = &drop, .drop_count = 1, .threads = 1};
    const bool is_pruned = coffer_prune(path, &options, NULL) == COFFER_OK;
    coffer_archive *pruned = NULL;
    FUZZ_REQUIRE(coffer_open_path(path, &reading, &pruned) == COFFER_OK && unlink(path) == 0);
    for (int64_t number = 1; number <= (int64_t)info.generation_count; number++) {
        const int64_t sum =
            is_pruned && number == drop.number ? -1 : sum_generation(archive, number);
        FUZZ_REQUIRE(sum < 0 || sum_generation(pruned, number) == sum);
    }
    coffer_close(pruned);
}

void fuzz_try(size_t target, const uint8_t *data, size_t size)
{
    buffer bytes = {0};
    coffer_archive *archive = specimen_open(data, size, &bytes);
    if (archive && target == TARGET_REPACK) {
        try_repack(archive, crc_update(0, data, size) % 2 * 2);
    } else if (archive && target == TARGET_PRUNE) {
        try_prune(archive, &bytes, crc_update(0, data, size));
    } else if (archive) {
        try_update(archive, &bytes);
    }
    coffer_close(archive);
    buffer_free(&bytes);
}
