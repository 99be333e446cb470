/* The linker's --wrap sends each call here, and gives the real one another name. */
#include "plan.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdarg.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/types.h>
#include <sys/vfs.h>
#include <unistd.h>

#define SMB2_MAGIC 0xFE534D42U

/* Declares real_NAME, and begins the definition of the wrapper. */
#define WRAPPER(type, name, ...)                              \
    type real_##name(__VA_ARGS__) __asm__("__real_" #name);   \
    type faulty_##name(__VA_ARGS__) __asm__("__wrap_" #name); \
    type faulty_##name(__VA_ARGS__)

/* The name that a file system which ignores letter case would find. */
#define FOLDED(directory, name) fold(directory, name, (char[NAME_MAX + 1]){0})

static const char *fold(int directory, const char *name, char *folded)
{
    if (directory == AT_FDCWD || !plan_has("fold") || strlen(name) > NAME_MAX) {
        return name;
    }
    for (size_t i = 0; name[i] != '\0'; i++) {
        folded[i] = (char)tolower((unsigned char)name[i]);
    }
    return folded;
}

WRAPPER(void *, malloc, size_t size)
{
    return plan_strikes("alloc", NULL) ? NULL : real_malloc(size);
}

WRAPPER(void *, calloc, size_t count, size_t size)
{
    return plan_strikes("alloc", NULL) ? NULL : real_calloc(count, size);
}

WRAPPER(void *, realloc, void *old, size_t size)
{
    return plan_strikes("alloc", NULL) ? NULL : real_realloc(old, size);
}

WRAPPER(void *, aligned_alloc, size_t alignment, size_t size)
{
    return plan_strikes("alloc", NULL) ? NULL : real_aligned_alloc(alignment, size);
}

WRAPPER(char *, strdup, const char *text)
{
    return plan_strikes("alloc", NULL) ? NULL : real_strdup(text);
}

WRAPPER(char *, strndup, const char *text, size_t size)
{
    return plan_strikes("alloc", NULL) ? NULL : real_strndup(text, size);
}

WRAPPER(void *, mmap64, void *at, size_t size, int protection, int flags, int fd, off_t offset)
{
    return plan_strikes("alloc", NULL) ? MAP_FAILED
                                       : real_mmap64(at, size, protection, flags, fd, offset);
}

WRAPPER(int, pthread_create, pthread_t *thread, const pthread_attr_t *attributes,
        void *(*run)(void *), void *context)
{
    return plan_strikes("thread", NULL) ? errno
                                        : real_pthread_create(thread, attributes, run, context);
}

WRAPPER(int, openat64, int directory, const char *name, int flags, ...)
{
    const bool is_nameless = (flags & O_TMPFILE) == O_TMPFILE;
    va_list rest;
    va_start(rest, flags);
    const mode_t mode = is_nameless || (flags & O_CREAT) != 0 ? va_arg(rest, mode_t) : 0;
    va_end(rest);
    return (is_nameless && plan_strikes("nameless", NULL)) || plan_strikes("open", NULL)
               ? -1
               : real_openat64(directory, FOLDED(directory, name), flags, mode);
}

WRAPPER(ssize_t, read, int fd, void *buffer, size_t size)
{
    return plan_strikes("read", &size) ? -1 : real_read(fd, buffer, size);
}

WRAPPER(ssize_t, pread64, int fd, void *buffer, size_t size, off_t offset)
{
    return plan_strikes("read", &size) || plan_hides(fd, (uint64_t)offset, size)
               ? -1
               : real_pread64(fd, buffer, size, offset);
}

ssize_t unplanned_pwrite(int fd, const void *data, size_t size,
                         off_t offset) __asm__("__real_pwrite64");

/* Changes a byte of what was just written, if the plan says so. Passes `written` on. */
static ssize_t spoil(int fd, const uint8_t *data, ssize_t written, off_t offset)
{
    if (written <= 0 || offset < 0) {
        return written;
    }
    const size_t position = plan_spoils((uint64_t)offset, (size_t)written);
    if (position == (size_t)written) {
        return written;
    }
    const uint8_t wrong = data[position] ^ 0x55;
    return unplanned_pwrite(fd, &wrong, 1, offset + (off_t)position) == 1 ? written : -1;
}

WRAPPER(ssize_t, write, int fd, const void *data, size_t size)
{
    const off_t offset = plan_has("spoil") ? lseek(fd, 0, SEEK_CUR) : -1;
    return plan_strikes("write", &size) ? -1 : spoil(fd, data, real_write(fd, data, size), offset);
}

WRAPPER(ssize_t, pwrite64, int fd, const void *data, size_t size, off_t offset)
{
    return plan_strikes("pwrite", &size)
               ? -1
               : spoil(fd, data, real_pwrite64(fd, data, size, offset), offset);
}

WRAPPER(int, ftruncate64, int fd, off_t size)
{
    return plan_strikes("truncate", NULL) ? -1 : real_ftruncate64(fd, size);
}

WRAPPER(int, flock, int fd, int operation)
{
    return plan_strikes("lock", NULL) ? -1 : real_flock(fd, operation);
}

WRAPPER(int, fsetxattr, int fd, const char *name, const void *value, size_t size, int flags)
{
    return plan_strikes("setxattr", NULL) ? -1 : real_fsetxattr(fd, name, value, size, flags);
}

WRAPPER(int, fstatfs64, int fd, struct statfs *facts)
{
    const int result = real_fstatfs64(fd, facts);
    if (plan_has("smb")) {
        facts->f_type = (__typeof__(facts->f_type))SMB2_MAGIC;
    }
    return result;
}

/* As in Linux, the descriptor is freed also when the call fails. */
WRAPPER(int, close, int fd)
{
    const int result = real_close(fd);
    return plan_strikes("close", NULL) ? -1 : result;
}

WRAPPER(int, fsync, int fd)
{
    return plan_strikes("fsync", NULL) ? -1 : real_fsync(fd);
}

WRAPPER(int, linkat, int from_directory, const char *from, int directory, const char *name,
        int flags)
{
    return plan_strikes("link", NULL) ? -1
                                      : real_linkat(from_directory, FOLDED(from_directory, from),
                                                    directory, FOLDED(directory, name), flags);
}

WRAPPER(int, renameat, int from_directory, const char *from, int directory, const char *name)
{
    return plan_strikes("rename", NULL)
               ? -1
               : real_renameat(from_directory, FOLDED(from_directory, from), directory,
                               FOLDED(directory, name));
}

WRAPPER(int, renameat2, int from_directory, const char *from, int directory, const char *name,
        unsigned flags)
{
    return plan_strikes("noreplace", NULL)
               ? -1
               : real_renameat2(from_directory, FOLDED(from_directory, from), directory,
                                FOLDED(directory, name), flags);
}

WRAPPER(int, symlinkat, const char *target, int directory, const char *name)
{
    return plan_strikes("symlink", NULL)
               ? -1
               : real_symlinkat(target, directory, FOLDED(directory, name));
}

WRAPPER(int, mkdirat, int directory, const char *name, mode_t mode)
{
    return plan_strikes("mkdir", NULL) ? -1
                                       : real_mkdirat(directory, FOLDED(directory, name), mode);
}

WRAPPER(int, unlinkat, int directory, const char *name, int flags)
{
    return real_unlinkat(directory, FOLDED(directory, name), flags);
}

WRAPPER(int, fstatat64, int directory, const char *name, struct stat *status, int flags)
{
    return real_fstatat64(directory, FOLDED(directory, name), status, flags);
}

WRAPPER(int, fchmodat, int directory, const char *name, mode_t mode, int flags)
{
    return flags != 0 && plan_strikes("nofollow", NULL)
               ? -1
               : real_fchmodat(directory, FOLDED(directory, name), mode, flags);
}
