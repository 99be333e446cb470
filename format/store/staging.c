#include "store/staging.h"

#include "base/io.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/machine.h"

/* Between these stand the process ID and a serial number, in hexadecimal. */
#define TEMPORARY_PREFIX ".coffer-"
#define TEMPORARY_SUFFIX ".tmp"
#define HEXADECIMAL "0123456789abcdef"
#define TEMPORARY_SIZE sizeof((staged_file){0}.temporary)

typedef struct {
    mode_t mode;
    int *fd;
} file_request;

static int errno_unless(bool succeeded)
{
    return succeeded ? 0 : errno;
}

static int make_temporary(int directory, char *temporary, staging_make_fn make, const void *context)
{
    static atomic_uint serial;
    int error = EEXIST;
    while (error == EEXIST) {
        snprintf(temporary, TEMPORARY_SIZE, TEMPORARY_PREFIX "%x-%x" TEMPORARY_SUFFIX,
                 (unsigned)getpid(), serial++);
        error = make(context, directory, temporary);
    }
    return error;
}

static int rename_over(int directory, const char *from, const char *to)
{
    if (renameat(directory, from, directory, to) == 0) {
        return 0;
    }
    return errno_unless(errno == EISDIR && unlinkat(directory, to, AT_REMOVEDIR) == 0 &&
                        renameat(directory, from, directory, to) == 0);
}

/* musl has no wrapper for this system call. */
static int rename_unless_taken(int directory, const char *from, const char *to)
{
#ifdef RENAME_NOREPLACE
    return renameat2(directory, from, directory, to, RENAME_NOREPLACE);
#else
    const unsigned no_replace = 1;
    return (int)syscall(SYS_renameat2, directory, from, directory, to, no_replace);
#endif
}

/* Network file systems lack the first way, and FAT under FUSE lacks the second as well. */
static int rename_beside(int directory, const char *from, const char *to)
{
    if (rename_unless_taken(directory, from, to) == 0) {
        return 0;
    }
    if (errno != EINVAL && errno != ENOSYS) {
        return errno;
    }
    if (linkat(directory, from, directory, to, 0) == 0) {
        unlinkat(directory, from, 0);
        return 0;
    }
    if (errno == EEXIST || faccessat(directory, to, F_OK, AT_SYMLINK_NOFOLLOW) == 0) {
        return EEXIST;
    }
    return errno_unless(renameat(directory, from, directory, to) == 0);
}

int staging_make(int directory, const char *name, bool replace, staging_make_fn make,
                 const void *context)
{
    int error = make(context, directory, name);
    if (error != EEXIST || !replace) {
        return error;
    }
    char temporary[TEMPORARY_SIZE];
    error = make_temporary(directory, temporary, make, context);
    if (error == 0) {
        error = rename_over(directory, temporary, name);
        unlinkat(directory, temporary, 0); /* renaming a hard link onto its twin leaves it too */
    }
    return error;
}

static int make_file(const void *context, int directory, const char *name)
{
    const file_request *request = context;
    *request->fd = openat(directory, name, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, request->mode);
    return errno_unless(*request->fd >= 0);
}

int staging_open_named(staged_file *file, int directory, mode_t mode)
{
    *file = (staged_file){.directory = directory, .fd = -1};
    const file_request request = {mode, &file->fd};
    const int error = make_temporary(directory, file->temporary, make_file, &request);
    if (error != 0) {
        file->temporary[0] = '\0';
    }
    return error;
}

int staging_open(staged_file *file, int directory, mode_t mode)
{
    *file = (staged_file){.directory = directory, .fd = -1};
    /* Without /proc, a file that has no name might never get one. */
    if (machine_has_proc()) {
        file->fd = openat(directory, ".", O_RDWR | O_TMPFILE | O_CLOEXEC, mode);
        if (file->fd >= 0 || (errno != EOPNOTSUPP && errno != EISDIR && errno != EINVAL)) {
            return errno_unless(file->fd >= 0);
        }
    }
    return staging_open_named(file, directory, mode);
}

/* Before Linux 6.10, only root may link a descriptor directly. */
static int link_nameless(const void *context, int directory, const char *name)
{
    const staged_file *file = context;
    if (linkat(file->fd, "", directory, name, AT_EMPTY_PATH) == 0) {
        return 0;
    }
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", file->fd);
    return errno_unless(linkat(AT_FDCWD, path, directory, name, AT_SYMLINK_FOLLOW) == 0);
}

/* btrfs does not log the flush of a file without a name, so the file is flushed again with one. */
static int link_durably(const void *context, int directory, const char *name)
{
    const staged_file *file = context;
    int error = link_nameless(file, directory, name);
    if (error != 0 || !file->is_durable) {
        return error;
    }
    error = io_flush(file->fd);
    if (error == 0 || error == ENOTSUP) {
        return 0;
    }
    unlinkat(directory, name, 0);
    return error;
}

static int commit_nameless(const staged_file *file, const char *name, bool replace)
{
    const int error = io_collect_errors(file->fd);
    return error != 0 ? error : staging_make(file->directory, name, replace, link_durably, file);
}

static int commit_named(staged_file *file, const char *name, bool replace)
{
    int error = io_close(file->fd);
    file->fd = -1;
    if (error == 0) {
        error = (replace ? rename_over : rename_beside)(file->directory, file->temporary, name);
    }
    if (error == 0) {
        file->temporary[0] = '\0';
    }
    return error;
}

int staging_commit(staged_file *file, const char *name, bool replace)
{
    const int error = file->temporary[0] == '\0' ? commit_nameless(file, name, replace)
                                                 : commit_named(file, name, replace);
    staging_discard(file);
    return error;
}

void staging_discard(staged_file *file)
{
    if (file->fd >= 0) {
        close(file->fd);
    }
    if (file->temporary[0] != '\0') {
        unlinkat(file->directory, file->temporary, 0);
    }
    *file = (staged_file){.fd = -1};
}

static bool is_abandoned(const char *name)
{
    if (strncmp(name, TEMPORARY_PREFIX, strlen(TEMPORARY_PREFIX)) != 0) {
        return false;
    }
    char *end = NULL;
    const unsigned long owner = strtoul(name + strlen(TEMPORARY_PREFIX), &end, 16);
    return owner > 0 && owner <= INT_MAX && end[0] == '-' &&
           strcmp(end + 1 + strspn(end + 1, HEXADECIMAL), TEMPORARY_SUFFIX) == 0 &&
           kill((pid_t)owner, 0) != 0 && errno == ESRCH;
}

void staging_remove_abandoned(int directory)
{
    const int fd = openat(directory, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    DIR *listing = fd >= 0 ? fdopendir(fd) : NULL;
    if (listing == NULL) {
        if (fd >= 0) {
            close(fd);
        }
        return;
    }
    for (const struct dirent *next; (next = readdir(listing)) != NULL;) {
        if (is_abandoned(next->d_name)) {
            unlinkat(directory, next->d_name, 0);
        }
    }
    closedir(listing);
}
