/* Archives in memory, for tests of the library. */
#ifndef COFFER_TESTS_SUPPORT_ARCHIVES_H
#define COFFER_TESTS_SUPPORT_ARCHIVES_H

#include "base/buffer.h"

/* A coffer_write_fn that appends to a buffer. */
int archive_append(void *out, const void *data, size_t size);

coffer_status archive_add_file(coffer_writer *writer, const char *path, const void *data,
                               size_t size);

/* Finishes and destroys the writer. */
coffer_status archive_finish(coffer_writer *writer);

/* A file's content by coffer_stream(), holes as zeros. `content` is emptied first. */
coffer_status archive_stream(coffer_archive *archive, const char *path, buffer *content);

/* The same by coffer_borrow(), for a range. */
coffer_status archive_borrow(coffer_archive *archive, coffer_id id, uint64_t offset, size_t size,
                             buffer *content);

/* Opens the bytes and verifies them: the first failure of either. */
coffer_status archive_check(const uint8_t *data, size_t size);

#endif
