/* Reads and writes that go on after EINTR and short counts. */
#ifndef COFFER_BASE_IO_H
#define COFFER_BASE_IO_H

#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

/* One successful read(): the count, 0 at the end, or -1 with errno set. */
ssize_t io_read(int fd, void *buffer, size_t size);

/* Reads at an offset. Returns the count, which is short only at the end, or -1 with errno set. */
ssize_t io_read_at(int fd, void *buffer, size_t size, uint64_t offset);

/* Each returns 0, or an errno value. */
int io_write(int fd, const void *data, size_t size);
int io_close(int fd);

/*
 * Puts a file or directory on the disk, and brings out the write errors that the file system has
 * held back. Gives ENOTSUP, after doing what can be done, where there is no such call.
 */
int io_flush(int fd);

/* Some file systems report a failed write only when a descriptor is closed, so this closes a copy.
 */
int io_collect_errors(int fd);

#endif
