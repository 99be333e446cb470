#include "compare.h"

#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "base/error.h"
#include "base/io.h"
#include "feed.h"

#define UNPACKED_DIRECTORY "unpacked"

coffer_status compare_open(const char *path, coffer_archive **archive)
{
    /* Threads would take the disk's faults in an order that no seed replays. */
    const coffer_open_options options = {.struct_size = sizeof options,
                                         .cache_size = one_in(3) ? 40 * KIB : 0,
                                         .threads = 1,
                                         .access = (coffer_access)pick(3)};
    return coffer_open_path(path, &options, archive);
}

typedef struct {
    model_content expected;
    size_t position;
    bool differs;
} content_check;

static coffer_status check_bytes(void *context, const void *data, uint64_t size)
{
    content_check *check = context;
    const uint8_t *expected = check->expected.bytes + check->position;
    REQUIRE(size <= check->expected.size - check->position);
    check->differs |= data ? memcmp(data, expected, size) != 0
                           : expected[0] != 0 || memcmp(expected, expected + 1, size - 1) != 0;
    check->position += size;
    return COFFER_OK;
}

static coffer_status read_content(coffer_archive *generation, coffer_id id,
                                  const model_entry *expected)
{
    content_check check = {.expected = expected->content};
    const size_t offset = (size_t)expected->inode % (expected->content.size + 1);
    uint8_t bytes[3000];
    size_t size = 0;
    TRY(coffer_read(generation, id, offset, bytes, sizeof bytes, &size));
    REQUIRE(size == min_size(sizeof bytes, expected->content.size - offset));
    TRY(coffer_stream(generation, id, check_bytes, &check));
    if (check.differs || check.position != expected->content.size ||
        (size > 0 && memcmp(bytes, expected->content.bytes + offset, size) != 0)) {
        FAIL_RUN("%s reads as other bytes", expected->path);
    }
    return COFFER_OK;
}

static coffer_status check_attribute(void *context, const coffer_attribute *attribute)
{
    uint8_t value[MODEL_ATTRIBUTE_SIZE_MAX];
    const size_t size = model_attribute_value(((const model_entry *)context)->attribute, value);
    REQUIRE(strcmp(attribute->name, MODEL_ATTRIBUTE) == 0 && attribute->size == size &&
            memcmp(attribute->value, value, size) == 0);
    return COFFER_OK;
}

static coffer_status read_entry(coffer_archive *generation, const model_entry *expected,
                                coffer_entry *entry)
{
    TRY(coffer_resolve(generation, expected->path, entry));
    if (entry->implied) {
        return FAIL(COFFER_ERROR_NOT_FOUND, "only what it holds is there");
    }
    if (entry->type != expected->type || entry->mode != expected->mode ||
        entry->mtime != expected->mtime || entry->size != expected->content.size ||
        entry->has_attributes != (expected->attribute != 0)) {
        FAIL_RUN("%s has other metadata", expected->path);
    }
    TRY(coffer_list_attributes(generation, entry->id, check_attribute, (void *)expected));
    if (entry->type == COFFER_TYPE_SYMLINK) {
        char target[COFFER_TARGET_MAX + 1];
        TRY(coffer_read_link(generation, entry->id, target));
        REQUIRE(memcmp(target, expected->content.bytes, expected->content.size) == 0);
    }
    return entry->type == COFFER_TYPE_FILE ? read_content(generation, entry->id, expected)
                                           : COFFER_OK;
}

bool compare_survives(coffer_archive *generation, const model_entry *expected)
{
    coffer_entry entry;
    const coffer_status status = read_entry(generation, expected, &entry);
    REQUIRE(status == COFFER_OK || status == COFFER_ERROR_DAMAGED || status == COFFER_ERROR_IO ||
            status == COFFER_ERROR_NOT_FOUND);
    return status == COFFER_OK;
}

void compare_whole(coffer_archive *generation, const model_tree *tree)
{
    coffer_id inodes[MODEL_ENTRIES_MAX];
    coffer_info info;
    coffer_get_info(generation, &info);
    if (info.entry_count != tree->count + 1) {
        FAIL_RUN("generation %d has %d entries, not %d", (int)info.generation,
                 (int)info.entry_count - 1, (int)tree->count);
    }
    for (size_t i = 0; i < tree->count; i++) {
        const model_entry *expected = &tree->entries[i];
        coffer_entry entry;
        if (read_entry(generation, expected, &entry) != COFFER_OK) {
            FAIL_RUN("%s of generation %d cannot be read", expected->path, (int)info.generation);
        }
        inodes[i] = entry.inode;
        for (size_t other = 0; other < i; other++) {
            REQUIRE((inodes[other] == inodes[i]) ==
                    (tree->entries[other].inode == expected->inode));
        }
    }
}

static coffer_status refuse_change(void *context, const coffer_change *change)
{
    (void)context;
    if (change->kind != COFFER_CHANGE_METADATA) {
        FAIL_RUN("the unpacked %s differs", change->path);
    }
    return COFFER_OK;
}

void compare_unpacked(coffer_archive *generation, const model_tree *tree)
{
    const coffer_extract_options options = {.struct_size = sizeof options, .no_attributes = true};
    feed_remove_directory(UNPACKED_DIRECTORY);
    REQUIRE_OK(coffer_extract(generation, UNPACKED_DIRECTORY, &options, NULL));
    for (const model_entry *file = tree->entries; file < tree->entries + tree->count; file++) {
        if (file->type == COFFER_TYPE_FILE) {
            char path[2 * MODEL_PATH_SIZE];
            snprintf(path, sizeof path, UNPACKED_DIRECTORY "/%.*s", MODEL_PATH_SIZE, file->path);
            const int fd = open(path, O_RDONLY);
            uint8_t *bytes = malloc(file->content.size + 1);
            REQUIRE(bytes && io_read_at(fd, bytes, file->content.size + 1, 0) ==
                                 (ssize_t)file->content.size);
            REQUIRE(model_same_content((model_content){bytes, file->content.size}, file->content));
            free(bytes);
            close(fd);
        }
    }
    REQUIRE_OK(coffer_diff_directory(generation, UNPACKED_DIRECTORY, NULL, refuse_change, NULL));
}
