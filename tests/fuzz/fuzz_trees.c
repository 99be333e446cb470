/* What takes whole trees. An input is an archive, which is exported, compared and unpacked. */
#include <dirent.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "fuzz/fuzz.h"
#include "fuzz/specimen.h"
#include "support/archives.h"

#define NOBODY 65534

/* Deep enough that a few wrong ".." would still land where they are seen. */
#define TARGET "a/b/target"
#define TARGET_DEPTH 3

const char *fuzz_target_name(size_t target)
{
    return target == 0 ? "trees" : NULL;
}

void fuzz_make_seeds(size_t target)
{
    (void)target;
    specimen_add_histories();
}

static coffer_status check_warning(void *context, coffer_severity severity, const char *path,
                                   const char *text)
{
    (void)context;
    (void)path;
    FUZZ_REQUIRE(severity <= COFFER_SEVERITY_FAILED && text[0] != '\0');
    return COFFER_OK;
}

static const coffer_events events = {.warning = check_warning};

/* A tar that export completes must be one that import reads. */
static void try_export(coffer_archive *archive)
{
    const coffer_export_options options = {.struct_size = sizeof options, .events = events};
    const coffer_tree_options importing = {.struct_size = sizeof importing, .events = events};
    buffer tar = {0};
    if (coffer_export(archive, archive_append, &tar, &options) == COFFER_OK) {
        const int fd = specimen_file(tar.data, tar.size);
        coffer_writer *writer = NULL;
        tar.size = 0;
        FUZZ_REQUIRE(lseek(fd, 0, SEEK_SET) == 0 &&
                     coffer_writer_create(archive_append, &tar, &specimen_writing, &writer) ==
                         COFFER_OK);
        FUZZ_REQUIRE(coffer_writer_import(writer, fd, &importing) == COFFER_OK);
        coffer_writer_destroy(writer);
        close(fd);
    }
    buffer_free(&tar);
}

static coffer_status check_change(void *context, const coffer_change *change)
{
    const bool has_both_sides =
        change->kind == COFFER_CHANGE_CHANGED || change->kind == COFFER_CHANGE_METADATA;
    (void)context;
    FUZZ_REQUIRE(has_both_sides == (change->differences != 0) && change->path[0] != '/');
    return COFFER_OK;
}

/* Returns how many entries there were below the directory. Takes its descriptor. */
static size_t empty_directory(int fd)
{
    DIR *directory = fdopendir(fd);
    size_t count = 0;
    FUZZ_REQUIRE(directory);
    for (const struct dirent *entry; (entry = readdir(directory));) {
        const char *name = entry->d_name;
        if (strcmp(name, ".") == 0 || strcmp(name, "..") == 0) {
            continue;
        }
        if (unlinkat(fd, name, 0) != 0) {
            FUZZ_REQUIRE(fchmodat(fd, name, 0700, 0) == 0);
            count += empty_directory(openat(fd, name, O_RDONLY | O_NOFOLLOW));
            FUZZ_REQUIRE(unlinkat(fd, name, AT_REMOVEDIR) == 0);
        }
        count++;
    }
    closedir(directory);
    return count;
}

/* Over the generation before, whose symlinks then lie in the way. */
static void unpack_and_compare(coffer_archive *older, coffer_archive *newer, const char *target)
{
    const coffer_diff_options comparing = {.struct_size = sizeof comparing, .events = events};
    const coffer_extract_options options = {
        .struct_size = sizeof options, .events = events, .existing = COFFER_EXISTING_REPLACED};
    coffer_diff(older, newer, &comparing, check_change, NULL);
    if (older) {
        coffer_extract(older, target, &options, NULL);
    }
    coffer_extract(newer, target, &options, NULL);
    coffer_diff_directory(newer, target, &comparing, check_change, NULL);
}

/* Never as root, so that a finding can do no harm. */
static void try_unpack(coffer_archive *older, coffer_archive *newer)
{
    const bool is_root = geteuid() == 0;
    char folder[] = "/dev/shm/coffer-fuzz-XXXXXX";
    char target[sizeof folder + sizeof TARGET];
    FUZZ_REQUIRE((!is_root || seteuid(NOBODY) == 0) && mkdtemp(folder));
    stpcpy(stpcpy(stpcpy(target, folder), "/"), TARGET);
    unpack_and_compare(older, newer, target);
    if (chmod(target, 0700) == 0) {
        empty_directory(open(target, O_RDONLY));
    }
    FUZZ_REQUIRE(empty_directory(open(folder, O_RDONLY)) <= TARGET_DEPTH);
    FUZZ_REQUIRE(rmdir(folder) == 0 && (!is_root || seteuid(0) == 0));
}

void fuzz_try(size_t target, const uint8_t *data, size_t size)
{
    (void)target;
    buffer bytes = {0};
    coffer_archive *older = NULL;
    coffer_archive *newer = specimen_open(data, size, &bytes);
    if (newer) {
        try_export(newer);
        coffer_open_generation(newer, -2, &older);
        try_unpack(older, newer);
    }
    coffer_close(older);
    coffer_close(newer);
    buffer_free(&bytes);
}
