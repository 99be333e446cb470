/* Generations. An input is an archive, which is searched, repacked and updated. */
#include <sys/mman.h>
#include <unistd.h>

#include "base/io.h"
#include "fuzz/fuzz.h"
#include "support/archives.h"
#include "support/forgery.h"
#include "update/update.h"

/* A valid archive may be vast when unpacked, so only small ones are followed to the end. */
#define GENERATIONS_MAX 8
#define ENTRIES_MAX 200

static const coffer_write_options writing = {
    .struct_size = sizeof writing, .threads = 1, .no_parity = true};

const char *fuzz_target_name(size_t target)
{
    return target == 0 ? "history" : NULL;
}

static int make_file(const uint8_t *data, size_t size)
{
    const int fd = memfd_create("archive", 0);
    FUZZ_REQUIRE(fd >= 0 && io_write(fd, data, size) == 0);
    return fd;
}

static buffer read_file(int fd)
{
    buffer bytes = {0};
    const off_t size = lseek(fd, 0, SEEK_END);
    FUZZ_REQUIRE(buffer_room(&bytes, size + 1) && pread(fd, bytes.data, size, 0) == size);
    bytes.size = size;
    return bytes;
}

static coffer_status add_generation(int fd, const char *name)
{
    coffer_writer *writer = NULL;
    TRY(update_begin(fd, false, &writing, &writer));
    coffer_status status = archive_add_file(writer, name, name, strlen(name));
    if (status == COFFER_OK && name[0] == 'l') {
        status = coffer_writer_link(writer, "d/link", name);
    }
    status = status == COFFER_OK ? coffer_writer_finish(writer, NULL) : status;
    coffer_writer_destroy(writer);
    return status;
}

void fuzz_make_seeds(size_t target)
{
    static const char *const names[] = {"a", "linked", "d/e/f", "a/b", "d"};
    const int fd = make_file(NULL, 0);
    (void)target;
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        FUZZ_REQUIRE(add_generation(fd, names[i]) == COFFER_OK);
        buffer seed = read_file(fd);
        fuzz_add_seed(seed.data, seed.size);
        fuzz_add_seed(seed.data, seed.size - 100);
        buffer_free(&seed);
    }
    close(fd);
}

static bool is_small(coffer_archive *archive)
{
    coffer_info info;
    coffer_get_info(archive, &info);
    bool small = info.generation_count <= GENERATIONS_MAX && info.largest_block <= MIB;
    for (int64_t number = 1; small && number <= (int64_t)info.generation_count; number++) {
        coffer_generation generation;
        if (coffer_get_generation(archive, number, &generation) == COFFER_OK) {
            FUZZ_REQUIRE(generation.number == (uint64_t)number);
            small = generation.entry_count <= ENTRIES_MAX;
        }
    }
    return small;
}

/* Whatever a repack accepts must come out as an archive that opens. */
static void repack(coffer_archive *archive)
{
    const int fd = make_file(NULL, 0);
    coffer_archive *copy = NULL;
    if (coffer_repack(archive, fd, &writing, NULL, NULL) == COFFER_OK) {
        FUZZ_REQUIRE(coffer_open_fd(fd, NULL, &copy) == COFFER_OK);
    }
    coffer_close(copy);
    close(fd);
}

void fuzz_try(size_t target, const uint8_t *data, size_t size)
{
    (void)target;
    const coffer_open_options options = {.struct_size = sizeof options, .threads = 1};
    coffer_archive *archive = NULL;
    buffer bytes = {0};
    buffer_put(&bytes, data, size);
    forgery_reseal(bytes.data, size);
    if (coffer_open_memory(bytes.data, size, &options, &archive) == COFFER_OK &&
        is_small(archive)) {
        const int fd = make_file(bytes.data, size);
        repack(archive);
        add_generation(fd, "d/new");
        close(fd);
    }
    coffer_close(archive);
    buffer_free(&bytes);
}
