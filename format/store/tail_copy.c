#include "store/tail_copy.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "base/error.h"
#include "container/record.h"

#define COPY_STEP (32 * KIB)

static coffer_status find_content(source *input, uint64_t offset, bool *has_content)
{
    uint8_t bytes[COPY_STEP];
    for (*has_content = false; offset < input->size && !*has_content; offset += COPY_STEP) {
        const size_t size = (size_t)min64(input->size - offset, COPY_STEP);
        TRY(source_read(input, bytes, size, offset));
        *has_content = bytes[0] != 0 || memcmp(bytes, bytes + 1, size - 1) != 0;
    }
    return COFFER_OK;
}

coffer_status tail_copy_plan(const char *archive_path, source *input, uint64_t start, char **path)
{
    bool has_content = false;
    *path = NULL;
    TRY(find_content(input, start + RECORD_HEADER_SIZE, &has_content));
    struct stat taken;
    for (uint32_t number = 1; has_content && (!*path || lstat(*path, &taken) == 0); number++) {
        free(*path);
        if (asprintf(path, "%s.tail-%" PRIu32, archive_path, number) < 0) {
            *path = NULL;
            return FAIL_MEMORY();
        }
    }
    return COFFER_OK;
}

static coffer_status copy_bytes(source *input, uint64_t offset, coffer_output *copy)
{
    coffer_output_info info;
    coffer_output_get_info(copy, &info);
    /* The archive may be private. A file system without modes refuses, and hides nothing anyway. */
    fchmod(info.fd, S_IRUSR | S_IWUSR);
    uint8_t bytes[COPY_STEP];
    for (; offset < input->size; offset += COPY_STEP) {
        const size_t size = (size_t)min64(input->size - offset, COPY_STEP);
        TRY(source_read(input, bytes, size, offset));
        const int error = coffer_output_write(copy, bytes, size);
        TRY(error == 0 ? COFFER_OK : FAIL_IO("cannot write", error));
    }
    return coffer_output_commit(copy);
}

coffer_status tail_copy_make(const char *path, int fd, uint64_t start, uint64_t end)
{
    source input = {.kind = SOURCE_BORROWED_FD, .fd = fd, .size = end};
    coffer_output *copy = NULL;
    coffer_status status = coffer_output_open(path, false, &copy);
    status = status == COFFER_OK ? copy_bytes(&input, start, copy) : status;
    coffer_output_close(copy);
    if (status == COFFER_OK || status == COFFER_ERROR_MEMORY) {
        return status;
    }
    return FAIL(COFFER_ERROR_IO,
                "its last bytes cannot be kept beside it (%.90s); make room there, or go on with a "
                "copy from 'coffer repair'",
                coffer_last_error());
}
