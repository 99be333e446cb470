#include "store/lock.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "base/error.h"

/* Each further attempt needs the archive to be replaced between opening and locking it. */
#define LOCK_ATTEMPTS 8

#define CIFS_MAGIC 0xFF534D42U
#define SMB2_MAGIC 0xFE534D42U

/* No archive reaches this byte, so no reader meets a lock on it. */
#define LOCKED_BYTE (INT64_MAX - 1)

static coffer_status busy(void)
{
    return FAIL(COFFER_ERROR_BUSY, "another update is running; try again when it has ended");
}

static bool has_mandatory_locks(int fd)
{
    struct statfs facts;
    return fstatfs(fd, &facts) == 0 &&
           ((uint32_t)facts.f_type == CIFS_MAGIC || (uint32_t)facts.f_type == SMB2_MAGIC);
}

/*
 * Release 1.1.0 takes flock(), so that is the lock wherever it is harmless. SMB turns it into a
 * mandatory lock on all bytes, which a lock on one of them meets too.
 */
static int take_lock(int fd)
{
    if (!has_mandatory_locks(fd)) {
        return flock(fd, LOCK_EX | LOCK_NB) == 0 ? 0 : errno;
    }
    struct flock range = {
        .l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = LOCKED_BYTE, .l_len = 1};
    return fcntl(fd, F_OFD_SETLK, &range) == 0 ? 0 : errno;
}

static coffer_status lock(locked_file *file)
{
    struct stat opened;
    if (fstat(file->fd, &opened) != 0) {
        return FAIL_IO("cannot open", errno);
    }
    if (!S_ISREG(opened.st_mode)) {
        return FAIL(COFFER_ERROR_ARGUMENT, "only a regular file can be updated");
    }
    const int error = file->lock_error = take_lock(file->fd);
    if (error == EWOULDBLOCK || error == EACCES) {
        return busy();
    }
    const bool is_missing =
        error == ENOLCK || error == ENOSYS || error == ENOTSUP || error == EINVAL;
    return error == 0 || is_missing ? COFFER_OK : FAIL_IO("cannot lock", error);
}

coffer_status locked_file_check_name(const locked_file *file)
{
    struct stat opened;
    struct stat named;
    if (fstat(file->fd, &opened) != 0) {
        return FAIL_IO("cannot check the archive", errno);
    }
    return fstatat(file->origin, file->path, &named, 0) == 0 && named.st_dev == opened.st_dev &&
                   named.st_ino == opened.st_ino
               ? COFFER_OK
               : FAIL(COFFER_ERROR_IO, "the archive was removed or replaced during the update");
}

coffer_status locked_file_open(const char *path, locked_file **opened)
{
    locked_file *file = *opened = malloc(sizeof *file);
    if (!file) {
        return FAIL_MEMORY();
    }
    const int origin = path[0] == '/' ? -1 : open(".", O_PATH | O_DIRECTORY | O_CLOEXEC);
    *file =
        (locked_file){.fd = -1, .origin = origin >= 0 ? origin : AT_FDCWD, .path = strdup(path)};
    if (!file->path) {
        return FAIL_MEMORY();
    }
    for (uint32_t attempt = 0; attempt < LOCK_ATTEMPTS; attempt++) {
        do {
            file->fd = open(path, O_RDWR | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
        } while (file->fd < 0 && errno == EINTR);
        if (file->fd < 0 && errno == EISDIR) {
            return FAIL(COFFER_ERROR_NOT_ARCHIVE, "not a Coffer archive: it is a directory");
        }
        if (file->fd < 0) {
            return errno == ENOENT ? COFFER_OK : FAIL_IO("cannot open", errno);
        }
        TRY(lock(file));
        if (locked_file_check_name(file) == COFFER_OK) {
            return COFFER_OK;
        }
        (void)close(file->fd);
        file->fd = -1;
    }
    return busy();
}

/* Every write was flushed, and its errors collected, before this. */
void locked_file_close(locked_file *file)
{
    if (!file) {
        return;
    }
    if (file->fd >= 0) {
        (void)close(file->fd);
    }
    if (file->origin >= 0) {
        (void)close(file->origin);
    }
    free(file->path);
    free(file);
}
