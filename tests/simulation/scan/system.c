#include "system.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/vfs.h>
#include <time.h>
#include <unistd.h>

#include "base/hash_table.h"

/* Declares the real function and begins the one that the linker puts in its place. */
#define WRAPPER(type, name, ...)     \
    type __real_##name(__VA_ARGS__); \
    type __wrap_##name(__VA_ARGS__); \
    type __wrap_##name(__VA_ARGS__)

/* Simulated device numbers start here, above any real one. */
#define FIRST_DEVICE (UINT64_C(1) << 40)

#define ROW_SIZE (COLUMNS_MAX + 1) /* the last column is the directory itself */
#define STATX_SIZE_IN_BYTES 256
#define STATX_BIRTH_AT 80
#define STATX_MOUNT_AT 144
#define STATX_HAS_BIRTH 0x800U
#define STATX_HAS_UNIQUE_MOUNT 0x4000U
#define IOCTL_NUMBER_OF_FIEMAP 11
#define SYSCALL_ARGUMENTS 6

#define NO_PLACE UINT64_MAX

int __real_fstat64(int fd, struct stat *status);
int __real_fstatat64(int parent, const char *name, struct stat *status, int flags);
int __real_clock_gettime(clockid_t clock, struct timespec *now);

static world *model;
static pair_map places;                     /* by real device and inode */
static pair_key real_files[ROWS][ROW_SIZE]; /* zero where the disk has nothing */
static int reading_fd = -1;                 /* the source file that was read last */

static bool set_present(size_t row, size_t column, bool is_present)
{
    pair_key *real = &real_files[row][column];
    if ((real->low != 0) == is_present) {
        return true;
    }
    char name[PLACE_PATH_SIZE];
    char path[sizeof SOURCE_DIRECTORY + PLACE_PATH_SIZE];
    place_path(row, column, name);
    snprintf(path, sizeof path, SOURCE_DIRECTORY "/%s", strcmp(name, ".") == 0 ? "" : name);
    if (!is_present) {
        const bool is_forgotten = pair_map_put(&places, *real, NO_PLACE) == COFFER_OK;
        *real = (pair_key){0};
        return is_forgotten && remove(path) == 0;
    }
    struct stat status;
    if ((column == COLUMNS_MAX ? mkdir(path, 0755) : mknod(path, S_IFREG | 0644, 0)) != 0 ||
        __real_fstatat64(AT_FDCWD, path, &status, 0) != 0) {
        return false;
    }
    *real = (pair_key){status.st_dev, status.st_ino};
    return pair_map_put(&places, *real, row * ROW_SIZE + column) == COFFER_OK;
}

bool system_show(world *shown)
{
    bool is_done = true;
    model = shown;
    for (size_t row = 0; row < ROWS; row++) {
        is_done &= set_present(row, COLUMNS_MAX, true);
        for (size_t column = 0; column < COLUMNS_MAX; column++) {
            is_done &= set_present(row, column, model->shown->rows[row].files[column] != 0);
        }
    }
    return is_done;
}

void system_clear(void)
{
    for (size_t row = ROWS; row-- > 0;) {
        for (size_t column = 0; column < ROW_SIZE; column++) {
            set_present(row, column, false);
        }
    }
    pair_map_free(&places);
}

int64_t system_real_uptime(void)
{
    struct timespec now = {0};
    __real_clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * SECOND + now.tv_nsec;
}

static uint64_t place_of(const struct stat *real)
{
    uint64_t place = NO_PLACE;
    return pair_map_get(&places, (pair_key){real->st_dev, real->st_ino}, &place) ? place : NO_PLACE;
}

static uint64_t place_of_fd(int fd)
{
    struct stat real;
    return __real_fstat64(fd, &real) == 0 ? place_of(&real) : NO_PLACE;
}

/* NULL for a directory, and for what lies outside the source. */
static inode *inode_at(uint64_t place)
{
    if (place == NO_PLACE || place % ROW_SIZE == COLUMNS_MAX) {
        return NULL;
    }
    return &model->shown->inodes[model->shown->rows[place / ROW_SIZE].files[place % ROW_SIZE]];
}

static struct timespec as_timespec(int64_t time)
{
    return (struct timespec){.tv_sec = time / SECOND, .tv_nsec = time % SECOND};
}

static void simulate_status(struct stat *status)
{
    const uint64_t place = place_of(status);
    if (place == NO_PLACE) {
        return;
    }
    const bool shares_numbers = model->hazards & HAZARD_SHARED_NUMBERS;
    const directory *row = &model->shown->rows[place / ROW_SIZE];
    const inode *file = inode_at(place);
    status->st_dev = FIRST_DEVICE + world_device(model, place / ROW_SIZE);
    if (!file) {
        status->st_ino = shares_numbers ? row->number / 2 : row->number;
        status->st_mtim = status->st_ctim = as_timespec(row->ctime);
        return;
    }
    const size_t index = (size_t)(file - model->shown->inodes);
    status->st_ino = shares_numbers ? index % 7 + 1 : index;
    status->st_nlink = file->link_count + shares_numbers;
    status->st_size = file->size;
    status->st_blocks = 8;
    status->st_mtim = as_timespec(file->mtime);
    status->st_ctim = as_timespec(world_ctime(model, file));
}

/* A scan looks at a file once more when it has read it. What happens after that is a race. */
WRAPPER(int, fstat64, int fd, struct stat *status)
{
    if (__real_fstat64(fd, status) != 0) {
        return -1;
    }
    const inode *file = inode_at(place_of(status));
    simulate_status(status);
    if (file && fd == reading_fd) {
        reading_fd = -1;
        world_after_read(model, (size_t)(file - model->shown->inodes));
    }
    return 0;
}

WRAPPER(int, fstatat64, int parent, const char *name, struct stat *status, int flags)
{
    if (__real_fstatat64(parent, name, status, flags) != 0) {
        return -1;
    }
    simulate_status(status);
    return 0;
}

WRAPPER(int, fstatfs64, int fd, struct statfs *facts)
{
    const int result = __real_fstatfs64(fd, facts);
    if (result == 0 && place_of_fd(fd) != NO_PLACE) {
        facts->f_type = model->kind->type;
    }
    return result;
}

WRAPPER(ssize_t, read, int fd, void *to, size_t size)
{
    const inode *file = inode_at(place_of_fd(fd));
    if (!file) {
        return __real_read(fd, to, size);
    }
    uint8_t bytes[CONTENT_SIZE_MAX];
    inode_content(file, bytes);
    const size_t offset = min_size((size_t)lseek(fd, 0, SEEK_CUR), file->size);
    const size_t count = min_size(size, file->size - offset);
    memcpy(to, bytes + offset, count);
    reading_fd = fd;
    return lseek(fd, (off_t)count, SEEK_CUR) < 0 ? -1 : (ssize_t)count;
}

static ssize_t answer(void *to, size_t capacity, const void *value, size_t size)
{
    if (capacity >= size) {
        memcpy(to, value, size);
    }
    errno = ERANGE;
    return capacity == 0 || capacity >= size ? (ssize_t)size : -1;
}

WRAPPER(ssize_t, flistxattr, int fd, char *names, size_t capacity)
{
    const inode *file = inode_at(place_of_fd(fd));
    if (!file) {
        return __real_flistxattr(fd, names, capacity);
    }
    return file->attribute != 0 ? answer(names, capacity, ATTRIBUTE_NAME, sizeof ATTRIBUTE_NAME)
                                : 0;
}

WRAPPER(ssize_t, fgetxattr, int fd, const char *name, void *value, size_t capacity)
{
    const inode *file = inode_at(place_of_fd(fd));
    return file ? answer(value, capacity, &file->attribute, sizeof file->attribute)
                : __real_fgetxattr(fd, name, value, capacity);
}

WRAPPER(int, fcntl64, int fd, int command, ...)
{
    va_list arguments;
    va_start(arguments, command);
    void *argument = va_arg(arguments, void *);
    va_end(arguments);
    const inode *file = command == F_SETLEASE ? inode_at(place_of_fd(fd)) : NULL;
    if (!file) {
        return __real_fcntl64(fd, command, argument);
    }
    errno = model->refuses_leases ? EACCES : EAGAIN;
    return model->refuses_leases || (file->is_mapped && !model->kind->is_overlay) ? -1 : 0;
}

/* A file system that misses stores has nothing to write back, and says that all went well. */
WRAPPER(int, sync_file_range, int fd, off_t offset, off_t size, unsigned flags)
{
    inode *file = inode_at(place_of_fd(fd));
    if (file && !model->kind->is_overlay && offset == 0 && size == 0 &&
        (flags & SYNC_FILE_RANGE_WRITE)) {
        file->is_writable = false;
    }
    return 0;
}

/* No power is cut here, so the archive need not reach the disk. */
WRAPPER(int, fsync, int fd)
{
    (void)fd;
    return 0;
}

WRAPPER(int, fdatasync, int fd)
{
    return __wrap_sync_file_range(fd, 0, 0, SYNC_FILE_RANGE_WRITE);
}

/* The other clocks serve timeouts, which are the kernel's to judge. */
WRAPPER(int, clock_gettime, clockid_t clock, struct timespec *now)
{
    if (!model || (clock != CLOCK_REALTIME_COARSE && clock != CLOCK_BOOTTIME &&
                   clock != CLOCK_MONOTONIC_COARSE)) {
        return __real_clock_gettime(clock, now);
    }
    const int64_t offset = clock == CLOCK_REALTIME_COARSE ? model->wall_offset : 0;
    *now =
        as_timespec(clock == CLOCK_BOOTTIME ? model->uptime : model->uptime / TICK * TICK + offset);
    return 0;
}

WRAPPER(int, nanosleep, const struct timespec *span, struct timespec *left)
{
    (void)left;
    model->uptime += span->tv_sec * SECOND + span->tv_nsec;
    return 0;
}

/* A listing has the inode numbers that stat() shows. */
static void simulate_listing(int fd, char *records, long size)
{
    for (long at = 0; at < size;) {
        struct dirent *record = (struct dirent *)(void *)(records + at);
        struct stat status;
        if (__wrap_fstatat64(fd, record->d_name, &status, 0) == 0) {
            record->d_ino = status.st_ino;
        }
        at += record->d_reclen;
    }
}

static long simulate_statx(size_t row, uint8_t *status)
{
    const volume *shown = model->shown;
    const uint32_t mask = STATX_HAS_BIRTH | (model->numbers_mounts ? STATX_HAS_UNIQUE_MOUNT : 0);
    const int64_t birth = shown->rows[row].number;
    const uint64_t mount = shown->mount + (shown->is_crossed ? row : 0);
    memset(status, 0, STATX_SIZE_IN_BYTES);
    memcpy(status, &mask, sizeof mask);
    memcpy(status + STATX_BIRTH_AT, &birth, sizeof birth);
    memcpy(status + STATX_MOUNT_AT, &mount, sizeof mount);
    return 0;
}

/* An image has no flags, and tmpfs no extents. Asking for those writes the pages back. */
static long simulate_ioctl(inode *file, long request)
{
    const bool maps_extents = _IOC_NR((unsigned long)request) == IOCTL_NUMBER_OF_FIEMAP;
    errno = ENOTTY;
    if (maps_extents ? model->kind->misses_stores : model->kind->is_image) {
        return -1;
    }
    file->is_writable &= !maps_extents;
    return 0;
}

/* The library passes at most six arguments. On the stack, the later ones need not exist. */
__attribute__((no_sanitize("address"))) static void take_arguments(va_list list, void **arguments)
{
    for (size_t i = 0; i < SYSCALL_ARGUMENTS; i++) {
        arguments[i] = va_arg(list, void *);
    }
}

WRAPPER(long, syscall, long number, ...)
{
    void *with[SYSCALL_ARGUMENTS];
    va_list list;
    va_start(list, number);
    take_arguments(list, with);
    va_end(list);
    const int fd = (int)(intptr_t)with[0];
    const bool takes_fd = number == SYS_statx || number == SYS_ioctl || number == SYS_getdents64;
    const uint64_t place = takes_fd ? place_of_fd(fd) : NO_PLACE;
    if (place != NO_PLACE && number == SYS_statx) {
        return simulate_statx((size_t)(place / ROW_SIZE), with[4]);
    }
    if (inode_at(place) && number == SYS_ioctl) {
        return simulate_ioctl(inode_at(place), (long)with[1]);
    }
    const long result =
        __real_syscall(number, with[0], with[1], with[2], with[3], with[4], with[5]);
    if (place != NO_PLACE && number == SYS_getdents64) {
        simulate_listing(fd, with[1], result);
    }
    return result;
}
