#include "tree/fs/changes/file_system.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "base/thresholds.h"

#define SECOND INT64_C(1000000000)

/* These come from <linux/fs.h> and <linux/fiemap.h>, which a C library need not bring. */
typedef struct {
    uint64_t start;
    uint64_t length;
    uint32_t flags;
    uint32_t rest[3]; /* zero asks for no extents */
} extent_query;

#define GET_FLAGS _IOR('f', 1, long)
#define MAP_EXTENTS _IOWR('f', 11, extent_query)
#define MAP_AFTER_WRITING_BACK 1

#define TYPE_EXT4 0x0000EF53U
#define TYPE_XFS 0x58465342U
#define TYPE_BTRFS 0x9123683EU
#define TYPE_F2FS 0xF2F52010U

/* The numbers are statfs()'s. Several are in no header. */
static const struct {
    uint32_t type;
    file_system_kind kind;
} kinds[] = {
    {TYPE_EXT4, FILE_SYSTEM_LOCAL},    /* ext2, ext3 and ext4 */
    {TYPE_XFS, FILE_SYSTEM_LOCAL},     /* XFS */
    {TYPE_BTRFS, FILE_SYSTEM_LOCAL},   /* btrfs */
    {TYPE_F2FS, FILE_SYSTEM_LOCAL},    /* F2FS */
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
    {0x794C7630, FILE_SYSTEM_OVERLAY}, /* overlayfs */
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

/* ZFS is not among them, since it rolls back while it is mounted. */
bool file_system_only_advances(uint32_t type)
{
    return type == TYPE_EXT4 || type == TYPE_XFS || type == TYPE_BTRFS || type == TYPE_F2FS;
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

/*
 * An overlay passes both requests on to the file's layer, but not a lease or sync_file_range().
 * Only file systems on a disk that keep a ctime answer both: tmpfs maps no extents, and images have
 * no flags. C libraries disagree on the type of a request, hence the plain system call.
 */
static bool write_layer_back(int fd)
{
    long flags = 0;
    extent_query query = {.length = 1, .flags = MAP_AFTER_WRITING_BACK};
    return syscall(SYS_ioctl, fd, GET_FLAGS, &flags) == 0 &&
           syscall(SYS_ioctl, fd, MAP_EXTENTS, &query) == 0;
}

bool file_settle(file_system_kind kind, int fd, const struct stat *status, bool may_wait)
{
    /* Local file systems take their times from the coarse clock, or from up to a tick after it. */
    const int64_t age =
        clock_in_nanoseconds(CLOCK_REALTIME_COARSE) - time_in_nanoseconds(status->st_ctim);
    if (age <= 0 && age > -CLOCK_TICK_MAX) {
        return false;
    }
    /* Writing a new file back would take far longer than reading it. */
    const int64_t span = SCAN_UNWRITTEN_SECONDS * SECOND;
    const bool is_new = CROSSES(SCAN_UNWRITTEN_SECONDS, age < span && age > -span);
    if (kind == FILE_SYSTEM_OVERLAY) {
        return (may_wait || !is_new) && write_layer_back(fd);
    }
    if (kind == FILE_SYSTEM_LOCAL && is_new) {
        const int error = try_lease(fd);
        if (error == 0 || error == EAGAIN) {
            return error == 0;
        }
    }
    return write_back(fd);
}
