#include "tree/fs/scan/file_system.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/vfs.h>
#include <unistd.h>

#define SECOND INT64_C(1000000000)

/* The kernel writes a changed page back within about 35 seconds. Only speed depends on this. */
#define UNWRITTEN_AGE_MAX (60 * SECOND)

/* The numbers are statfs()'s. Several are in no header. */
static const struct {
    uint32_t type;
    file_system_kind kind;
} kinds[] = {
    {0x0000EF53, FILE_SYSTEM_LOCAL},   /* ext2, ext3 and ext4 */
    {0x58465342, FILE_SYSTEM_LOCAL},   /* XFS */
    {0x9123683E, FILE_SYSTEM_LOCAL},   /* btrfs */
    {0xF2F52010, FILE_SYSTEM_LOCAL},   /* F2FS */
    {0x2FC12FC1, FILE_SYSTEM_LOCAL},   /* ZFS */
    {0xCA451A4E, FILE_SYSTEM_LOCAL},   /* bcachefs */
    {0x3153464A, FILE_SYSTEM_LOCAL},   /* JFS */
    {0x00003434, FILE_SYSTEM_LOCAL},   /* NILFS */
    {0x00006969, FILE_SYSTEM_NETWORK}, /* NFS */
    {0xFF534D42, FILE_SYSTEM_NETWORK}, /* CIFS */
    {0xFE534D42, FILE_SYSTEM_NETWORK}, /* SMB 2 and 3 */
    {0x00C36400, FILE_SYSTEM_NETWORK}, /* Ceph */
    {0x01161970, FILE_SYSTEM_NETWORK}, /* GFS2 */
    {0x7461636F, FILE_SYSTEM_NETWORK}, /* OCFS2 */
    {0x01021994, FILE_SYSTEM_BLIND},   /* tmpfs */
    {0x858458F6, FILE_SYSTEM_BLIND},   /* ramfs */
    {0x958458F6, FILE_SYSTEM_BLIND},   /* hugetlbfs */
    {0x794C7630, FILE_SYSTEM_BLIND},   /* overlayfs */
    {0x73717368, FILE_SYSTEM_BLIND},   /* SquashFS */
    {0xE0F5E1E2, FILE_SYSTEM_BLIND},   /* EROFS */
    {0x00009660, FILE_SYSTEM_BLIND},   /* ISO 9660 */
    {0x15013346, FILE_SYSTEM_BLIND},   /* UDF */
    {0x00004D44, FILE_SYSTEM_BLIND},   /* FAT */
    {0x2011BAB0, FILE_SYSTEM_BLIND},   /* exFAT */
    {0x00009FA0, FILE_SYSTEM_BLIND},   /* procfs */
    {0x62656572, FILE_SYSTEM_BLIND},   /* sysfs */
};

file_system_kind file_system_of(int fd)
{
    struct statfs facts;
    if (fstatfs(fd, &facts) != 0) {
        return FILE_SYSTEM_BLIND;
    }
    for (size_t i = 0; i < sizeof kinds / sizeof *kinds; i++) {
        if (kinds[i].type == (uint32_t)facts.f_type) {
            return kinds[i].kind;
        }
    }
    return FILE_SYSTEM_OTHER;
}

int64_t time_in_nanoseconds(struct timespec time)
{
    const int64_t seconds = time.tv_sec;
    return seconds >= 0 && seconds < INT64_MAX / SECOND - 1 ? seconds * SECOND + time.tv_nsec : 0;
}

int64_t clock_in_nanoseconds(clockid_t clock)
{
    struct timespec now = {0};
    clock_gettime(clock, &now);
    return time_in_nanoseconds(now);
}

/* A whole second comes from a clock that is too coarse, or from a program that builds images. */
bool file_has_own_ctime(file_system_kind kind, const struct stat *status)
{
    const int64_t ctime = time_in_nanoseconds(status->st_ctim);
    return kind != FILE_SYSTEM_BLIND && ctime % SECOND != 0 &&
           (kind != FILE_SYSTEM_OTHER || ctime != time_in_nanoseconds(status->st_mtim));
}

/*
 * The kernel grants a read lease only while nobody has the file open or mapped for writing, and
 * otherwise answers EAGAIN. Returns 0, or an errno value. A writer that arrives just then makes the
 * kernel send a signal. The default, SIGIO, would end the process, whereas SIGURG is ignored.
 */
static int try_lease(int fd)
{
    if (fcntl(fd, F_SETSIG, SIGURG) != 0 || fcntl(fd, F_SETLEASE, F_RDLCK) != 0) {
        return errno;
    }
    return fcntl(fd, F_SETLEASE, F_UNLCK) == 0 ? 0 : errno;
}

/* Writing a page back protects it in every mapping, so that the next store sets the ctime. */
static bool write_back(int fd)
{
    const unsigned flags =
        SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE | SYNC_FILE_RANGE_WAIT_AFTER;
    return sync_file_range(fd, 0, 0, flags) == 0 || (errno == ENOSYS && fdatasync(fd) == 0);
}

bool file_settle(file_system_kind kind, int fd, const struct stat *status)
{
    /* Local file systems take their times from the coarse clock, or from up to a tick after it. */
    const int64_t age =
        clock_in_nanoseconds(CLOCK_REALTIME_COARSE) - time_in_nanoseconds(status->st_ctim);
    if (age <= 0 && age > -CLOCK_TICK_MAX) {
        return false;
    }
    /* Writing a new file back would take far longer than reading it. */
    if (kind == FILE_SYSTEM_LOCAL && age < UNWRITTEN_AGE_MAX && age > -UNWRITTEN_AGE_MAX) {
        const int error = try_lease(fd);
        if (error == 0 || error == EAGAIN) {
            return error == 0;
        }
    }
    return write_back(fd);
}
