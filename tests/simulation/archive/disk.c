#include "disk.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <sys/xattr.h>
#include <time.h>
#include <unistd.h>

#include "store/commit_note.h"

/* Declares real_NAME, and begins the definition of the wrapper. */
#define WRAPPER(type, name, ...)                                 \
    type real_##name(__VA_ARGS__) __asm__("__real_" #name);      \
    type simulated_##name(__VA_ARGS__) __asm__("__wrap_" #name); \
    type simulated_##name(__VA_ARGS__)

#define SECTOR 512
#define FILES_MAX 32
#define SMB2_MAGIC 0xFE534D42U

typedef struct {
    uint8_t bytes[64];
    size_t size;
} note;

typedef struct {
    int pin; /* keeps the inode's number from being used again; 0 in a free slot */
    ino_t inode;
    buffer platter;
    buffer dirty;       /* a byte for each sector */
    uint64_t low_water; /* the least size since the last flush */
    note cached_note;
    note stored_note;
    bool has_late_error;
} disk_file;

disk_kind disk;
disk_faults faults;

static disk_file files[FILES_MAX];
static struct stat directory;
static disk_file *stored_archive; /* what the directory has under that name on the platter */
static bool may_keep_name;        /* the name in the cache may reach the platter before its file */
static int locking_fd;            /* holds a mandatory lock; else 0 */
static time_t now;

int real_close(int fd) __asm__("__real_close");
ssize_t real_pread64(int fd, void *bytes, size_t size, off_t offset) __asm__("__real_pread64");
ssize_t real_pwrite64(int fd, const void *bytes, size_t size,
                      off_t offset) __asm__("__real_pwrite64");

static disk_file *file_with(const struct stat *facts)
{
    for (disk_file *file = files; file < files + FILES_MAX; file++) {
        if (file->pin > 0 && file->inode == facts->st_ino && directory.st_dev == facts->st_dev) {
            return file;
        }
    }
    return NULL;
}

static disk_file *file_of(int fd)
{
    struct stat facts;
    return fstat(fd, &facts) == 0 ? file_with(&facts) : NULL;
}

static disk_file *file_named(const char *path)
{
    struct stat facts;
    return stat(path, &facts) == 0 ? file_with(&facts) : NULL;
}

static bool is_the_directory(int fd)
{
    struct stat facts;
    return fstat(fd, &facts) == 0 && facts.st_ino == directory.st_ino &&
           facts.st_dev == directory.st_dev;
}

static struct stat facts_of(const disk_file *file)
{
    struct stat facts;
    REQUIRE(fstat(file->pin, &facts) == 0);
    return facts;
}

static disk_file *adopt(int fd)
{
    disk_file *file = files;
    while (file->pin > 0) {
        REQUIRE(++file < files + FILES_MAX);
    }
    *file = (disk_file){.pin = dup(fd)};
    file->inode = facts_of(file).st_ino;
    return file;
}

static void resize(buffer *bytes, size_t size)
{
    if (size > bytes->size) {
        memset(buffer_room(bytes, size - bytes->size), 0, size - bytes->size);
    }
    bytes->size = size;
}

static void mark_dirty(disk_file *file, uint64_t offset, size_t size)
{
    const size_t end = (offset + size + SECTOR - 1) / SECTOR;
    resize(&file->dirty, max_size(file->dirty.size, end));
    if (size > 0) {
        memset(file->dirty.data + offset / SECTOR, 1, end - offset / SECTOR);
    }
}

/* Writes each dirty sector with a chance of so many in four, and marks them all clean. */
static void write_back(disk_file *file, uint64_t in_four, size_t size)
{
    resize(&file->platter, size);
    for (size_t sector = 0; sector < file->dirty.size && sector * SECTOR < size; sector++) {
        if (file->dirty.data[sector] && (in_four == 4 || pick(4) < in_four)) {
            REQUIRE(real_pread64(file->pin, file->platter.data + sector * SECTOR,
                                 min_size(SECTOR, size - sector * SECTOR),
                                 (off_t)(sector * SECTOR)) >= 0);
        }
    }
    file->dirty.size = 0;
    file->low_water = size;
}

static void flush_file(disk_file *file, uint64_t in_four)
{
    resize(&file->platter, min_size(file->platter.size, file->low_water));
    write_back(file, in_four, facts_of(file).st_size);
    file->stored_note = file->cached_note;
}

static void run_interlude(void)
{
    if (faults.interlude &&
        (faults.interlude_follows_fault ? faults.has_struck : faults.interlude_countdown-- == 0)) {
        disk_faults paused = faults;
        faults = (disk_faults){.locks_are_local = paused.locks_are_local};
        paused.interlude();
        paused.interlude = NULL;
        faults = paused;
    }
}

static bool is_dead(void)
{
    return faults.has_struck && (faults.kind == FAULT_KILL || faults.kind == FAULT_POWER_CUT);
}

static bool strikes(fault_kind passing, fault_kind lasting)
{
    if (faults.kind != passing && faults.kind != lasting) {
        return false;
    }
    if (faults.has_struck) {
        return faults.kind == lasting && passing != lasting;
    }
    return faults.has_struck = faults.countdown-- == 0;
}

/* Whether a call that changes the disk fails. */
static bool change_fails(void)
{
    run_interlude();
    const bool fails = is_dead() || strikes(FAULT_KILL, FAULT_POWER_CUT) ||
                       strikes(FAULT_PASSING_ERROR, FAULT_LASTING_ERROR);
    errno = fails ? EIO : errno;
    return fails;
}

WRAPPER(time_t, time, time_t *result)
{
    (void)result;
    return ++now;
}

WRAPPER(int, openat64, int parent, const char *name, int flags, ...)
{
    const bool is_nameless = (flags & O_TMPFILE) == O_TMPFILE;
    const bool creates = is_nameless || (flags & O_CREAT) != 0;
    va_list rest;
    va_start(rest, flags);
    const mode_t mode = creates ? va_arg(rest, mode_t) : 0;
    va_end(rest);
    const bool is_ours = creates && is_the_directory(parent);
    if (is_ours && is_nameless && !disk.has_nameless_files) {
        errno = EOPNOTSUPP;
        return -1;
    }
    const int fd = is_ours && change_fails() ? -1 : real_openat64(parent, name, flags, mode);
    if (is_ours && fd >= 0) {
        adopt(fd);
    }
    return fd;
}

WRAPPER(ssize_t, pread64, int fd, void *bytes, size_t size, off_t offset)
{
    const disk_file *file = file_of(fd);
    if (file) {
        run_interlude();
        const bool is_bad = (uint64_t)offset < faults.bad_end && offset + size > faults.bad_start &&
                            file == file_named(ARCHIVE);
        const bool is_locked_out =
            locking_fd > 0 && locking_fd != fd && file == file_of(locking_fd);
        if (is_bad || is_locked_out ||
            strikes(FAULT_PASSING_READ_ERROR, FAULT_LASTING_READ_ERROR)) {
            errno = is_locked_out ? EACCES : EIO;
            return -1;
        }
    }
    return real_pread64(fd, bytes, size, offset);
}

/* A write that fails has stored some of its bytes. Without flushes, it says so only later. */
static ssize_t write_file(disk_file *file, const void *bytes, size_t size, off_t offset)
{
    const bool was_dead = is_dead();
    const bool fails = change_fails();
    const bool is_late = fails && !disk.has_flush && !is_dead();
    const size_t stored = !fails ? size : was_dead ? 0 : pick(size);
    mark_dirty(file, offset, is_late ? size : stored);
    REQUIRE(real_pwrite64(file->pin, bytes, stored, offset) == (ssize_t)stored);
    if (is_late) {
        file->has_late_error = true;
        REQUIRE(size == 0 || real_pwrite64(file->pin, "", 1, offset + (off_t)size - 1) == 1);
    }
    if (size > 0 && strikes(FAULT_SPOILED_WRITE, FAULT_SPOILED_WRITE)) {
        const size_t at = pick(size);
        const uint8_t wrong = ((const uint8_t *)bytes)[at] ^ 0x10;
        faults.spoiled_offset = offset + at;
        REQUIRE(real_pwrite64(file->pin, &wrong, 1, offset + (off_t)at) == 1);
    }
    errno = EIO;
    return fails && !is_late ? -1 : (ssize_t)size;
}

WRAPPER(ssize_t, pwrite64, int fd, const void *bytes, size_t size, off_t offset)
{
    disk_file *file = file_of(fd);
    return file ? write_file(file, bytes, size, offset) : real_pwrite64(fd, bytes, size, offset);
}

WRAPPER(ssize_t, write, int fd, const void *bytes, size_t size)
{
    disk_file *file = file_of(fd);
    if (!file) {
        return real_write(fd, bytes, size);
    }
    const ssize_t count = write_file(file, bytes, size, lseek(fd, 0, SEEK_CUR));
    return count >= 0 && lseek(fd, count, SEEK_CUR) >= 0 ? count : -1;
}

WRAPPER(int, ftruncate64, int fd, off_t size)
{
    disk_file *file = file_of(fd);
    if (file && change_fails()) {
        return -1;
    }
    if (file) {
        file->low_water = min64(file->low_water, size);
    }
    return real_ftruncate64(fd, size);
}

WRAPPER(int, fsync, int fd)
{
    disk_file *file = file_of(fd);
    if (!file && !is_the_directory(fd)) {
        return real_fsync(fd);
    }
    if (!disk.has_flush && !is_dead()) {
        errno = ENOTSUP;
        return -1;
    }
    const bool fails = change_fails();
    if (!file) {
        stored_archive = fails ? stored_archive : file_named(ARCHIVE);
    } else if (!is_dead() && facts_of(file).st_nlink > 0 && (!fails || disk.has_attributes)) {
        /* Only the commit note can tell a later update that a flush has dropped some sectors. */
        flush_file(file, fails ? pick(4) : 4);
    }
    errno = EIO;
    return fails ? -1 : 0;
}

WRAPPER(int, close, int fd)
{
    disk_file *file = file_of(fd);
    locking_fd = fd == locking_fd ? 0 : locking_fd;
    const int result = real_close(fd);
    if (file && file->has_late_error) {
        file->has_late_error = false;
        errno = EIO;
        return -1;
    }
    return result;
}

WRAPPER(int, linkat, int from_parent, const char *from, int parent, const char *name, int flags)
{
    const bool is_first_way = from[0] == '\0';
    return is_the_directory(parent) && (is_dead() || (!is_first_way && change_fails()))
               ? -1
               : real_linkat(from_parent, from, parent, name, flags);
}

WRAPPER(int, renameat, int from_parent, const char *from, int parent, const char *name)
{
    if (is_the_directory(parent) && change_fails()) {
        return -1;
    }
    may_keep_name |= is_the_directory(parent);
    return real_renameat(from_parent, from, parent, name);
}

WRAPPER(int, flock, int fd, int operation)
{
    if (!disk.has_locks) {
        errno = ENOLCK;
        return -1;
    }
    const int result = faults.locks_are_local ? 0 : real_flock(fd, operation);
    locking_fd = result == 0 && disk.is_smb ? fd : locking_fd;
    return result;
}

WRAPPER(int, fcntl64, int fd, int command, ...)
{
    va_list rest;
    va_start(rest, command);
    void *argument = va_arg(rest, void *);
    va_end(rest);
    if (command == F_OFD_SETLK && (!disk.has_locks || faults.locks_are_local)) {
        errno = ENOLCK;
        return disk.has_locks ? 0 : -1;
    }
    return real_fcntl64(fd, command, argument);
}

WRAPPER(int, fstatfs64, int fd, struct statfs *facts)
{
    const int result = real_fstatfs64(fd, facts);
    facts->f_type = disk.is_smb && file_of(fd) ? SMB2_MAGIC : facts->f_type;
    return result;
}

/* The files of this disk have the commit note and no other attribute. */
static note *note_of(disk_file *file, const char *name)
{
    errno = ENOTSUP;
    return disk.has_attributes && strcmp(name, COMMIT_NOTE_ATTRIBUTE) == 0 ? &file->cached_note
                                                                           : NULL;
}

WRAPPER(ssize_t, fgetxattr, int fd, const char *name, void *value, size_t size)
{
    disk_file *file = file_of(fd);
    if (!file) {
        return real_fgetxattr(fd, name, value, size);
    }
    run_interlude();
    const note *found = note_of(file, name);
    if (!found || found->size == 0 || found->size > size) {
        return -1;
    }
    memcpy(value, found->bytes, found->size);
    return (ssize_t)found->size;
}

WRAPPER(int, fsetxattr, int fd, const char *name, const void *value, size_t size, int flags)
{
    disk_file *file = file_of(fd);
    if (!file) {
        return real_fsetxattr(fd, name, value, size, flags);
    }
    note *found = note_of(file, name);
    if (!found || is_dead()) {
        return -1;
    }
    REQUIRE(size <= sizeof found->bytes);
    memcpy(found->bytes, value, found->size = size);
    return 0;
}

WRAPPER(int, fremovexattr, int fd, const char *name)
{
    disk_file *file = file_of(fd);
    if (!file) {
        return real_fremovexattr(fd, name);
    }
    note *found = note_of(file, name);
    if (!found || is_dead()) {
        return -1;
    }
    found->size = 0;
    return 0;
}

static void forget(disk_file *file)
{
    real_close(file->pin);
    buffer_free(&file->platter);
    buffer_free(&file->dirty);
    *file = (disk_file){0};
}

void disk_tidy(void)
{
    DIR *listing = opendir(DISK_DIRECTORY);
    REQUIRE(listing);
    for (const struct dirent *next; (next = readdir(listing)) != NULL;) {
        if (next->d_type == DT_REG && strcmp(next->d_name, "archive") != 0) {
            REQUIRE(unlinkat(dirfd(listing), next->d_name, 0) == 0);
        }
    }
    closedir(listing);
    const disk_file *archive = file_named(ARCHIVE);
    for (disk_file *file = files; file < files + FILES_MAX; file++) {
        file->has_late_error = false;
        if (file->pin > 0 && file != archive && file != stored_archive) {
            forget(file);
        }
    }
}

void disk_install(const disk_image *image)
{
    unlink(ARCHIVE);
    stored_archive = NULL;
    may_keep_name = false;
    if (image) {
        const int fd = open(ARCHIVE, O_RDWR | O_CREAT | O_EXCL, 0644);
        REQUIRE(real_pwrite64(fd, image->bytes, image->size, 0) == (ssize_t)image->size);
        stored_archive = adopt(fd);
        real_close(fd);
        memcpy(stored_archive->cached_note.bytes, image->note, image->note_size);
        stored_archive->cached_note.size = image->note_size;
        mark_dirty(stored_archive, 0, image->size);
        flush_file(stored_archive, 4);
    }
    disk_tidy();
}

void disk_start(disk_kind kind)
{
    disk = kind;
    faults = (disk_faults){0};
    now = 1700000000;
    mkdir(DISK_DIRECTORY, 0755);
    REQUIRE(stat(DISK_DIRECTORY, &directory) == 0);
    disk_install(NULL);
}

static disk_image image_of(const uint8_t *bytes, size_t size, const note *kept)
{
    disk_image image = {.bytes = run_allocate(size), .size = size, .note_size = kept->size};
    if (bytes) {
        memcpy(image.bytes, bytes, size);
    }
    memcpy(image.note, kept->bytes, kept->size);
    return image;
}

disk_image disk_read(const char *path)
{
    const disk_file *file = file_named(path);
    if (!file) {
        return (disk_image){0};
    }
    const disk_image image = image_of(NULL, facts_of(file).st_size, &file->cached_note);
    REQUIRE(real_pread64(file->pin, image.bytes, image.size, 0) == (ssize_t)image.size);
    return image;
}

void disk_lose_power(void)
{
    disk_file *cached = file_named(ARCHIVE);
    const bool may_be_named = cached && (may_keep_name || cached->dirty.size == 0);
    disk_file *file = may_be_named && one_in(2) ? cached : stored_archive;
    if (!file) {
        disk_install(NULL);
        return;
    }
    const size_t cached_size = facts_of(file).st_size;
    const size_t stored_size = file->platter.size;
    const size_t least = min_size(stored_size, file->low_water);
    const size_t sizes[] = {stored_size, cached_size, least + pick(cached_size - least + 1)};
    const size_t size = sizes[pick(COUNT_OF(sizes))];
    resize(&file->platter, size == stored_size && one_in(2) ? stored_size : least);
    write_back(file, pick(5), size);
    const disk_image image =
        image_of(file->platter.data, size, one_in(2) ? &file->cached_note : &file->stored_note);
    disk_install(&image);
}
