#include "base/io.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdbool.h>
#include <unistd.h>

/* A pipe that we inherit may have been left non-blocking by the program at its other end. */
static bool worth_retrying(int fd, short event)
{
    struct pollfd wanted = {.fd = fd, .events = event};
    return errno == EINTR || (errno == EAGAIN && (poll(&wanted, 1, -1) >= 0 || errno == EINTR));
}

ssize_t io_read(int fd, void *buffer, size_t size)
{
    ssize_t count = 0;
    do {
        count = read(fd, buffer, size);
    } while (count < 0 && worth_retrying(fd, POLLIN));
    return count;
}

ssize_t io_read_at(int fd, void *buffer, size_t size, uint64_t offset)
{
    size_t done = 0;
    while (done < size) {
        const ssize_t count = pread(fd, (char *)buffer + done, size - done, (off_t)(offset + done));
        if (count > 0) {
            done += (size_t)count;
        } else if (count == 0) {
            break;
        } else if (errno != EINTR) {
            return -1;
        }
    }
    return (ssize_t)done;
}

int io_write(int fd, const void *data, size_t size)
{
    for (const char *next = data; size > 0;) {
        const ssize_t count = write(fd, next, size);
        if (count > 0) {
            next += count;
            size -= (size_t)count;
        } else if (count == 0) {
            return ENOSPC;
        } else if (!worth_retrying(fd, POLLOUT)) {
            return errno;
        }
    }
    return 0;
}

/* Linux frees the descriptor also when close() is interrupted. */
int io_close(int fd)
{
    return close(fd) == 0 || errno == EINTR ? 0 : errno;
}

int io_collect_errors(int fd)
{
    const int copy = fcntl(fd, F_DUPFD_CLOEXEC, 0);
    return copy >= 0 ? io_close(copy) : errno;
}

int io_flush(int fd)
{
    int error = 0;
    do {
        error = fsync(fd) == 0 ? 0 : errno;
    } while (error == EINTR);
    const bool is_missing = error == EINVAL || error == ENOTSUP || error == ENOSYS;
    if (error != 0 && !is_missing) {
        return error;
    }
    error = io_collect_errors(fd);
    return error == 0 && is_missing ? ENOTSUP : error;
}
