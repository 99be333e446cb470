#include "maintain/verbatim.h"

#include <errno.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/io.h"
#include "store/generations.h"
#include "store/trailers.h"

#define KERNEL_COPY_STEP (8 * MIB)
#define PLAIN_COPY_STEP (256 * KIB)

/* FICLONERANGE and its argument, since not every C library comes with the kernel's headers. */
typedef struct {
    int64_t source_fd;
    uint64_t source_offset;
    uint64_t length;
    uint64_t offset;
} clone_range;

#define CLONE_RANGE _IOW(0x94, 13, clone_range)

uint64_t verbatim_clone(int from, int to, uint64_t size)
{
    struct stat facts;
    if (fstat(from, &facts) != 0 || facts.st_blksize <= 0) {
        return 0;
    }
    const clone_range range = {.source_fd = from,
                               .length = size - size % (uint64_t)facts.st_blksize};
    return range.length > 0 && ioctl(to, CLONE_RANGE, &range) == 0 ? range.length : 0;
}

static coffer_status write_at(int fd, const void *bytes, size_t size, uint64_t offset)
{
    const int error = lseek(fd, (off_t)offset, SEEK_SET) < 0 ? errno : io_write(fd, bytes, size);
    return error == 0 ? COFFER_OK : FAIL_IO("cannot write", error);
}

static coffer_status copy_through_memory(int from, int to, uint64_t start, uint64_t end,
                                         tree_events *events)
{
    uint8_t *bytes = malloc(PLAIN_COPY_STEP);
    coffer_status status = bytes ? COFFER_OK : FAIL_MEMORY();
    for (uint64_t at = start; at < end && status == COFFER_OK; at += PLAIN_COPY_STEP) {
        const size_t size = (size_t)min64(end - at, PLAIN_COPY_STEP);
        status = io_read_at(from, bytes, size, at) == (ssize_t)size
                     ? write_at(to, bytes, size, at)
                     : FAIL_DAMAGED("damaged: a part of it cannot be read");
        status = status == COFFER_OK ? events_advance(events, size) : status;
    }
    free(bytes);
    return status;
}

/* The kernel's copy does not tell which side failed, so the plain one takes over at any error. */
coffer_status verbatim_copy(int from, int to, uint64_t start, uint64_t end, tree_events *events)
{
    while (start < end) {
        const ssize_t count =
            copy_file_range(from, &(off_t){(off_t)start}, to, &(off_t){(off_t)start},
                            (size_t)min64(end - start, KERNEL_COPY_STEP), 0);
        if (count <= 0) {
            return copy_through_memory(from, to, start, end, events);
        }
        start += (uint64_t)count;
        TRY(events_advance(events, (uint64_t)count));
    }
    return COFFER_OK;
}

static coffer_status append_to(source *file, uint64_t last)
{
    trailer newest = {0};
    if (file->size > 0 && !trailer_read_last(file, file->size, TRAILER_SIZE_MAX, &newest)) {
        return FAIL_DAMAGED("damaged: a trailer does not read back");
    }
    while (newest.generation < last) {
        uint8_t bytes[STUB_SIZE_MAX];
        trailer stub = stub_after(&newest);
        stub.jump = generation_jump_after(file, &newest);
        if (stub.jump == 0 && trailer_jump_target(stub.generation) > 0) {
            return FAIL_DAMAGED("damaged: a trailer does not read back");
        }
        const size_t size = stub_write(&stub, bytes);
        TRY(write_at(file->fd, bytes, size, file->size));
        file->size += size;
        newest = stub;
    }
    return COFFER_OK;
}

coffer_status stubs_append(int fd, uint64_t last)
{
    source file = {.kind = SOURCE_BORROWED_FD, .fd = fd};
    TRY(source_measure(&file));
    TRY(source_prepare(&file));
    const coffer_status status = append_to(&file, last);
    source_close(&file);
    return status;
}
