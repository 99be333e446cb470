#include "read_ahead.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

/*
 * INIT cannot raise the default of 128 KiB, with which a reader of a large file keeps waiting for
 * the next request's round trip. More than this gains little, and a fault in a mapping reads it
 * all.
 */
#define READ_AHEAD_KIB 2048

void read_ahead_widen(const char *mount_point)
{
    /* The device number alone, which the kernel knows without asking us. Major 0 is no disk. */
    struct statx root;
    if (statx(AT_FDCWD, mount_point, AT_STATX_DONT_SYNC, 0, &root) != 0 ||
        root.stx_dev_major != 0) {
        return;
    }
    char setting[64];
    snprintf(setting, sizeof setting, "/sys/class/bdi/%u:%u/read_ahead_kb", root.stx_dev_major,
             root.stx_dev_minor);
    const int fd = open(setting, O_WRONLY | O_CLOEXEC);
    if (fd >= 0) {
        /* A failure leaves the default, which is only slower. */
        dprintf(fd, "%d", READ_AHEAD_KIB);
        close(fd);
    }
}
