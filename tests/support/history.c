#include "support/history.h"

#include <stdio.h>

#include "base/error.h"
#include "support/archives.h"

#define FILE_COUNT 6
#define FILE_SIZE 9000

/* One file is missing in each generation, and file n changes in every (n + 1)th. */
static bool describe_file(uint32_t generation, uint32_t file, char path[32],
                          uint8_t content[FILE_SIZE])
{
    uint32_t state = (generation / (file + 1) * FILE_COUNT + file) * 2654435761U + 1;
    for (size_t i = 0; i < FILE_SIZE; i++) {
        state = state * 1664525 + 1013904223;
        content[i] = state >> 24;
    }
    snprintf(path, 32, "file %u", file);
    return file != generation % FILE_COUNT;
}

coffer_status history_write(coffer_writer *writer, uint32_t generation)
{
    coffer_new_entry root = COFFER_NEW_ENTRY_INIT;
    root.path = "";
    root.type = COFFER_TYPE_DIRECTORY;
    TRY(coffer_writer_add(writer, &root));
    for (uint32_t file = 0; file < FILE_COUNT; file++) {
        char path[32];
        uint8_t content[FILE_SIZE];
        if (describe_file(generation, file, path, content)) {
            TRY(archive_add_file(writer, path, content, sizeof content));
        }
    }
    return coffer_writer_finish(writer, NULL);
}

coffer_status history_update(const char *path, uint32_t generation)
{
    coffer_write_options options = COFFER_WRITE_OPTIONS_INIT;
    coffer_writer *writer = NULL;
    options.threads = 1;
    options.block_size = COFFER_BLOCK_SIZE_MIN;
    TRY(coffer_writer_update(path, &options, &writer));
    const coffer_status status = history_write(writer, generation);
    coffer_writer_destroy(writer);
    return status;
}

bool history_matches(coffer_archive *archive, uint32_t generation)
{
    coffer_info info;
    buffer stored = {0};
    coffer_get_info(archive, &info);
    bool matches = info.entry_count == FILE_COUNT;
    for (uint32_t file = 0; matches && file < FILE_COUNT; file++) {
        char path[32];
        uint8_t content[FILE_SIZE];
        matches = !describe_file(generation, file, path, content) ||
                  (archive_stream(archive, path, &stored) == COFFER_OK &&
                   stored.size == FILE_SIZE && memcmp(stored.data, content, FILE_SIZE) == 0);
    }
    buffer_free(&stored);
    return matches;
}

uint32_t history_count_whole(const buffer *archive)
{
    coffer_open_options options = COFFER_OPEN_OPTIONS_INIT;
    coffer_info info = {.generation_count = 1};
    options.threads = 1;
    for (options.generation = 1; options.generation <= (int64_t)info.generation_count;
         options.generation++) {
        coffer_archive *opened = NULL;
        if (coffer_open_memory(archive->data, archive->size, &options, &opened) != COFFER_OK) {
            return 0;
        }
        coffer_get_info(opened, &info);
        const bool matches = history_matches(opened, options.generation);
        coffer_close(opened);
        if (!matches) {
            return 0;
        }
    }
    return info.generation_count;
}

bool file_save(const char *path, const buffer *bytes)
{
    /* The file is made anew, since it would keep the commit note of what it held before. */
    (void)remove(path);
    FILE *file = fopen(path, "wb");
    const bool written = file && fwrite(bytes->data, 1, bytes->size, file) == bytes->size;
    return file && fclose(file) == 0 && written;
}

buffer file_load(const char *path)
{
    buffer bytes = {0};
    FILE *file = fopen(path, "rb");
    for (size_t size = 1; file && size > 0; bytes.size += size) {
        uint8_t *room = buffer_room(&bytes, 64 * KIB);
        size = room ? fread(room, 1, 64 * KIB, file) : 0;
    }
    bytes.failed |= !file || fclose(file) != 0;
    return bytes;
}
