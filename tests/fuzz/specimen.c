#include "fuzz/specimen.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/io.h"
#include "fuzz/fuzz.h"
#include "support/archives.h"
#include "support/deflate_streams.h"
#include "support/forgery.h"
#include "support/random.h"
#include "support/sampler.h"
#include "write/writer.h"

#define TEXT_SIZE 1500
#define DEFLATE_EDITION (SPECIMEN_EDITIONS - 1) /* the last, since its level is slow to decode */
#define GENERATIONS_MAX 8
#define ENTRIES_MAX 400
#define DATA_SIZE_MAX (256 * KIB)
#define EDITED_SIZE (20 * KIB)
#define EDITED_GENERATIONS 5

const coffer_write_options specimen_writing = {.struct_size = sizeof specimen_writing,
                                               .level = 1,
                                               .block_size = COFFER_BLOCK_SIZE_MIN,
                                               .threads = 1,
                                               .no_parity = true};

int specimen_file(const uint8_t *data, size_t size)
{
    const int fd = memfd_create("archive", 0);
    FUZZ_REQUIRE(fd >= 0 && io_write(fd, data, size) == 0);
    return fd;
}

buffer specimen_file_bytes(int fd)
{
    buffer bytes = {0};
    const off_t size = lseek(fd, 0, SEEK_END);
    FUZZ_REQUIRE(buffer_room(&bytes, size + 1) && pread(fd, bytes.data, size, 0) == size);
    bytes.size = size;
    return bytes;
}

buffer specimen_text(size_t edition)
{
    uint64_t seed = 2;
    buffer text = {0};
    FUZZ_REQUIRE(buffer_room(&text, TEXT_SIZE));
    random_text(&seed, text.data, TEXT_SIZE);
    text.size = TEXT_SIZE;
    for (size_t i = 0; i < edition; i++) {
        text.data[random_below(&seed, TEXT_SIZE)] = '#';
    }
    return text;
}

/* The owner, user 7, the group, the mask and the others may read. */
static coffer_status add_directory_with_acl(coffer_writer *writer)
{
    static const uint32_t acl[] = {2,          0x40001, UINT32_MAX, 0x40002, 7,         0x40004,
                                   UINT32_MAX, 0x40010, UINT32_MAX, 0x40020, UINT32_MAX};
    const coffer_attribute attributes[] = {{"system.posix_acl_access", acl, sizeof acl},
                                           {"system.posix_acl_default", acl, sizeof acl}};
    const coffer_new_entry entry = {.struct_size = sizeof entry,
                                    .path = "d",
                                    .type = COFFER_TYPE_DIRECTORY,
                                    .mode = 0755,
                                    .attributes = attributes,
                                    .attribute_count = COUNT_OF(attributes)};
    return coffer_writer_add(writer, &entry);
}

static coffer_status add_edition(coffer_writer *writer, size_t edition)
{
    static const char *const names[SPECIMEN_EDITIONS] = {"a", "copy", "d/e/f", "a/b", "types"};
    buffer text = specimen_text(edition);
    buffer gzip = {0};
    stream_by_zlib(&gzip, text.data, text.size, STREAM_GZIP, 6, 0);
    FUZZ_REQUIRE(archive_add_file(writer, "notes", text.data, text.size) == COFFER_OK);
    FUZZ_REQUIRE(archive_add_file(writer, names[edition], gzip.data,
                                  edition == DEFLATE_EDITION ? gzip.size : 9) == COFFER_OK);
    buffer_free(&text);
    buffer_free(&gzip);
    return edition == 0   ? sampler_add(writer, 0)
           : edition == 1 ? add_directory_with_acl(writer)
                          : COFFER_OK;
}

static trailer add_file_as_seed(const char *path)
{
    trailer end;
    const int fd = open(path, O_RDONLY);
    buffer seed = specimen_file_bytes(fd);
    FUZZ_REQUIRE(trailer_parse_last(seed.data, seed.size, &end));
    fuzz_add_seed(seed.data, seed.size);
    buffer_free(&seed);
    close(fd);
    return end;
}

/* Many edits give a file a long list of extents, and a few more then patch it. */
static void add_edited_history(void)
{
    static uint8_t content[EDITED_SIZE];
    char path[] = "/tmp/coffer-specimen-XXXXXX";
    uint64_t seed = 3;
    FUZZ_REQUIRE(close(mkstemp(path)) == 0);
    random_text(&seed, content, sizeof content);
    for (size_t number = 1; number <= EDITED_GENERATIONS; number++) {
        coffer_writer *writer = NULL;
        for (size_t edits = number == 2 ? 8 : 1; edits > 0; edits--) {
            content[random_below(&seed, sizeof content)] ^= 1;
        }
        FUZZ_REQUIRE(coffer_writer_update(path, &specimen_writing, &writer) == COFFER_OK &&
                     archive_add_file(writer, "notes", content, sizeof content) == COFFER_OK &&
                     archive_finish(writer) == COFFER_OK);
    }
    const trailer end = add_file_as_seed(path);
    FUZZ_REQUIRE(end.roots[TABLE_SKETCHES].record_count > 0 &&
                 end.roots[TABLE_PATCHES].record_count > 0);
    const coffer_prune_options pruning = {.struct_size = sizeof pruning,
                                          .drops = &(coffer_generation_name){3, NULL},
                                          .drop_count = 1};
    FUZZ_REQUIRE(coffer_prune(path, &pruning, NULL) == COFFER_OK);
    add_file_as_seed(path);
    unlink(path);
}

void specimen_add_histories(void)
{
    add_edited_history();
    const int fd = specimen_file(NULL, 0);
    for (size_t edition = 0; edition < SPECIMEN_EDITIONS; edition++) {
        coffer_write_options options = specimen_writing;
        coffer_writer *writer = NULL;
        options.level = edition == DEFLATE_EDITION ? 7 : 1;
        options.label = edition == 1 ? "label" : NULL;
        FUZZ_REQUIRE(
            writer_create_update((update_target){.fd = fd}, &options, &writer) == COFFER_OK &&
            add_edition(writer, edition) == COFFER_OK && archive_finish(writer) == COFFER_OK);
        buffer seed = specimen_file_bytes(fd);
        fuzz_add_seed(seed.data, seed.size);
        fuzz_add_seed(seed.data, seed.size - 100);
        buffer_free(&seed);
    }
    close(fd);
}

static coffer_status count_data(void *room, coffer_visit *visit)
{
    uint64_t *left = room;
    if (visit->entry->data_size > *left) {
        return COFFER_ERROR_LIMIT;
    }
    *left -= visit->entry->data_size;
    return COFFER_OK;
}

static coffer_status ignore_loss(void *context, const char *path, coffer_status status,
                                 const char *cause)
{
    (void)context;
    (void)path;
    FUZZ_REQUIRE(status != COFFER_OK && cause[0] != '\0');
    return COFFER_OK;
}

static bool has_small_generation(coffer_archive *archive, int64_t number)
{
    coffer_archive *opened = NULL;
    coffer_info info;
    uint64_t room = DATA_SIZE_MAX;
    if (coffer_open_generation(archive, number, &opened) != COFFER_OK) {
        return true;
    }
    coffer_get_info(opened, &info);
    FUZZ_REQUIRE(info.generation == (uint64_t)number);
    const bool small = info.entry_count <= ENTRIES_MAX && info.largest_block <= MIB &&
                       coffer_walk_past_damage(opened, COFFER_ROOT, count_data, ignore_loss,
                                               &room) != COFFER_ERROR_LIMIT;
    coffer_close(opened);
    return small;
}

coffer_archive *specimen_open(const uint8_t *data, size_t size, buffer *bytes)
{
    const coffer_open_options options = {.struct_size = sizeof options, .threads = 1};
    coffer_archive *archive = NULL;
    coffer_info info;
    buffer_put(bytes, data, size);
    FUZZ_REQUIRE(!bytes->failed);
    forgery_reseal(bytes->data, size);
    if (coffer_open_memory(bytes->data, size, &options, &archive) != COFFER_OK) {
        return NULL;
    }
    coffer_get_info(archive, &info);
    bool small = info.generation_count <= GENERATIONS_MAX;
    for (int64_t number = 1; small && number <= (int64_t)info.generation_count; number++) {
        small = has_small_generation(archive, number);
    }
    if (!small) {
        coffer_close(archive);
    }
    return small ? archive : NULL;
}
