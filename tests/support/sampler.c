#include "support/sampler.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/error.h"
#include "container/pages/extent.h"
#include "support/archives.h"
#include "support/random.h"

static coffer_status add_other_types(coffer_writer *writer)
{
    static const coffer_attribute attributes[] = {{"user.b", "2", 1}, {"user.a", "", 0}};
    for (coffer_type type = COFFER_TYPE_DIRECTORY; type <= COFFER_TYPE_BLOCK_DEVICE; type++) {
        char path[16];
        snprintf(path, sizeof path, "types/%d", type);
        const coffer_new_entry entry = {.struct_size = sizeof entry,
                                        .path = path,
                                        .type = type,
                                        .mode = 04750,
                                        .uid = 1000 + type,
                                        .mtime = -2,
                                        .mtime_nanoseconds = 750000000,
                                        .target = "../text",
                                        .device_major = 8,
                                        .device_minor = 1,
                                        .attributes = attributes,
                                        .attribute_count = type % 3};
        TRY(coffer_writer_add(writer, &entry));
    }
    return COFFER_OK;
}

static coffer_status add_files(coffer_writer *writer, size_t extra_files)
{
    uint64_t seed = 1;
    uint8_t bytes[600];
    random_text(&seed, bytes, sizeof bytes);
    TRY(archive_add_file(writer, "text", bytes, sizeof bytes));
    TRY(archive_add_file(writer, "copy", bytes, sizeof bytes));
    TRY(coffer_writer_link(writer, "types/link", "text"));
    memset(bytes, 1, sizeof bytes);
    TRY(archive_add_file(writer, "ones", bytes, 100));
    TRY(archive_add_file(writer, "sparse", NULL, 0));
    for (size_t i = 0; i < INLINE_EXTENTS_MAX; i++) {
        TRY(coffer_writer_write(writer, "data", 4));
        TRY(coffer_writer_skip(writer, 10));
    }
    for (size_t i = 0; i < extra_files; i++) {
        char path[32];
        snprintf(path, sizeof path, "many/%" PRIx64, random_next(&seed));
        TRY(archive_add_file(writer, path, NULL, 0));
    }
    return COFFER_OK;
}

coffer_status sampler_add(coffer_writer *writer, size_t extra_files)
{
    TRY(add_files(writer, extra_files));
    return add_other_types(writer);
}

buffer sampler_archive(coffer_algorithm algorithm, size_t extra_files)
{
    return sampler_archive_with((coffer_write_options){.algorithm = algorithm}, extra_files);
}

buffer sampler_archive_with(coffer_write_options options, size_t extra_files)
{
    coffer_writer *writer = NULL;
    buffer out = {0};
    options.struct_size = sizeof options;
    options.threads = 1;
    if (coffer_writer_create(archive_append, &out, &options, &writer) != COFFER_OK ||
        sampler_add(writer, extra_files) != COFFER_OK ||
        coffer_writer_finish(writer, NULL) != COFFER_OK) {
        buffer_free(&out);
    }
    coffer_writer_destroy(writer);
    return out;
}
