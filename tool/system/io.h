/* Reads and writes that go on after EINTR and short counts. */
#ifndef TOOL_SYSTEM_IO_H
#define TOOL_SYSTEM_IO_H

#include <stddef.h>
#include <sys/types.h>

/* One successful read(): the count, 0 at the end, or -1 with errno set. */
ssize_t io_read(int fd, void *buffer, size_t size);

/* Returns 0, or an errno value. */
int io_write(int fd, const void *data, size_t size);

#endif
