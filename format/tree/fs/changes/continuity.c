#include "tree/fs/changes/continuity.h"

#include <fcntl.h>
#include <sys/syscall.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "tree/fs/changes/file_system.h"
#include "tree/fs/changes/stat_cache.h"

#define BOOT_ID_PATH "/proc/sys/kernel/random/boot_id"
#define BOOT_ID_SIZE 36

/* A tick between two looks at the clocks spoils an attempt. */
#define CLOCK_ATTEMPTS 4

#define WANTS_BIRTH 0x800U
#define WANTS_UNIQUE_MOUNT 0x4000U /* since Linux 6.8 */

/* What statx() writes. Older C libraries lack the call, or the mount's number. */
typedef struct {
    uint32_t mask;
    uint32_t before_birth[19];
    int64_t birth_seconds;
    uint32_t birth_nanoseconds;
    uint32_t before_mount[13];
    uint64_t mount;
    uint64_t rest[13];
} kernel_status;

_Static_assert(sizeof(kernel_status) == 256, "the kernel's struct statx");

static bool read_boot_id(char id[BOOT_ID_SIZE])
{
    const int fd = open(BOOT_ID_PATH, O_RDONLY | O_CLOEXEC);
    if (fd < 0) {
        return false;
    }
    const bool is_read = read(fd, id, BOOT_ID_SIZE) == BOOT_ID_SIZE;
    close(fd);
    return is_read;
}

/* Slewing moves both clocks alike, so their distance stays the same to the nanosecond. */
uint64_t continuity_era(void)
{
    char boot[BOOT_ID_SIZE + 1] = "";
    if (!read_boot_id(boot)) {
        return NO_ERA;
    }
    for (uint32_t attempt = 0; attempt < CLOCK_ATTEMPTS; attempt++) {
        const int64_t uptime = clock_in_nanoseconds(CLOCK_MONOTONIC_COARSE);
        const int64_t now = clock_in_nanoseconds(CLOCK_REALTIME_COARSE);
        if (uptime != 0 && uptime == clock_in_nanoseconds(CLOCK_MONOTONIC_COARSE)) {
            return stat_cache_mix(stat_cache_hash_path(STAT_CACHE_ROOT_HASH, boot),
                                  (uint64_t)(now - uptime));
        }
    }
    return NO_ERA;
}

directory_origin continuity_origin(int directory)
{
    kernel_status found = {0};
    const uint32_t wanted = WANTS_BIRTH | WANTS_UNIQUE_MOUNT;
    if (syscall(SYS_statx, directory, "", AT_EMPTY_PATH, wanted, &found) != 0 ||
        (found.mask & wanted) != wanted) {
        return (directory_origin){NO_MOUNT, 1};
    }
    const int64_t birth = time_in_nanoseconds((struct timespec){
        .tv_sec = (time_t)found.birth_seconds, .tv_nsec = (int32_t)found.birth_nanoseconds});
    return (directory_origin){found.mount, birth > 0 ? birth : 1};
}

/* A btrfs snapshot can get the device number of a deleted one, but not its f_fsid. */
uint64_t continuity_volume(int directory, uint64_t mount, const struct stat *status)
{
    struct statfs facts;
    if (mount == NO_MOUNT || fstatfs(directory, &facts) != 0 ||
        !file_system_only_advances((uint32_t)facts.f_type)) {
        return NO_MOUNT;
    }
    uint64_t id = 0;
    memcpy(&id, &facts.f_fsid, sizeof id);
    return stat_cache_mix(stat_cache_mix(stat_cache_mix(0, mount), status->st_dev), id);
}
