#include "support/archives.h"

#include <errno.h>

#include "base/error.h"

int archive_append(void *out, const void *data, size_t size)
{
    buffer *bytes = out;
    buffer_put(bytes, data, size);
    return bytes->failed ? ENOMEM : 0;
}

coffer_status archive_add_file(coffer_writer *writer, const char *path, const void *data,
                               size_t size)
{
    coffer_new_entry entry = COFFER_NEW_ENTRY_INIT;
    entry.path = path;
    entry.mode = 0644;
    TRY(coffer_writer_add(writer, &entry));
    return coffer_writer_write(writer, data, size);
}

coffer_status archive_finish(coffer_writer *writer)
{
    const coffer_status status = coffer_writer_finish(writer, NULL);
    coffer_writer_destroy(writer);
    return status;
}

static coffer_status collect(void *context, const void *data, uint64_t size)
{
    buffer *content = context;
    uint8_t *room = buffer_room(content, size);
    if (!room) {
        return COFFER_ERROR_MEMORY;
    }
    if (data) {
        memcpy(room, data, size);
    } else {
        memset(room, 0, size);
    }
    content->size += size;
    return COFFER_OK;
}

coffer_status archive_stream(coffer_archive *archive, const char *path, buffer *content)
{
    coffer_entry entry;
    content->size = 0;
    TRY(coffer_resolve(archive, path, &entry));
    return coffer_stream(archive, entry.id, collect, content);
}

static coffer_status collect_slices(void *context, const coffer_slice *slices, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        TRY(collect(context, slices[i].data, slices[i].size));
    }
    return COFFER_OK;
}

coffer_status archive_borrow(coffer_archive *archive, coffer_id id, uint64_t offset, size_t size,
                             buffer *content)
{
    content->size = 0;
    return coffer_borrow(archive, id, offset, size, collect_slices, content);
}

coffer_status archive_check(const uint8_t *data, size_t size)
{
    coffer_open_options options = COFFER_OPEN_OPTIONS_INIT;
    coffer_archive *archive = NULL;
    options.threads = 1;
    TRY(coffer_open_memory(data, size, &options, &archive));
    const coffer_status status = coffer_verify(archive, NULL);
    coffer_close(archive);
    return status;
}
