#include "read_ahead.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <unistd.h>

/*
 * INIT cannot raise the default of 128 KiB, with which a reader of a large file keeps waiting for
 * the next request's round trip. More than this gains little, and a fault in a mapping reads it
 * all.
 */
#define READ_AHEAD_KIB 2048
#define KERNEL_DEFAULT_KIB 128

/* The requests that are under way at once must not push each other's blocks out of the cache. */
#define CACHE_SHARE 64

/* statx() and its struct as the kernel has them, since musl has neither. */
#define STATX_WITHOUT_SYNC 0x4000
typedef struct {
    uint64_t before[17];
    uint32_t major;
    uint32_t minor;
    uint64_t after[14];
} statx_device;

void read_ahead_widen(const char *mount_point, uint64_t cache_size)
{
    const uint64_t affordable = cache_size / CACHE_SHARE >> 10;
    if (affordable <= KERNEL_DEFAULT_KIB) {
        return;
    }
    /* The device number alone, which the kernel knows without asking us. Major 0 is no disk. */
    statx_device root = {0};
    if (syscall(SYS_statx, AT_FDCWD, mount_point, STATX_WITHOUT_SYNC, 0, &root) != 0 ||
        root.major != 0) {
        return;
    }
    char setting[64];
    snprintf(setting, sizeof setting, "/sys/class/bdi/%u:%u/read_ahead_kb", root.major, root.minor);
    const int fd = open(setting, O_WRONLY | O_CLOEXEC);
    if (fd >= 0) {
        /* A failure leaves the default, which is only slower. */
        dprintf(fd, "%d", affordable < READ_AHEAD_KIB ? (int)affordable : READ_AHEAD_KIB);
        close(fd);
    }
}
