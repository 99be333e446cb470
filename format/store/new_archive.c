#include "store/new_archive.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "base/error.h"
#include "base/io.h"
#include "base/path.h"
#include "store/staging.h"
#include "store/stat_cache_attribute.h"

/* Writeback is started after so many bytes, so that little is left for fsync() to wait for. */
#define WRITEBACK_STEP (2 << 20)

struct coffer_output {
    int fd;
    bool replace;
    bool is_flushed; /* nothing was written since the last fsync() */
    int error; /* the first failed write or flush; a flush that is tried again would hide it */
    bool access_differs;
    char *path;    /* of a file that is staged, with symlinks resolved; else NULL */
    int directory; /* that holds it */
    staged_file staged;
    struct stat own;      /* of what is being written */
    struct stat replaced; /* of the file that has the name now, or all zero */
    off_t written;
    off_t written_back; /* the bytes whose writeback has been started */
    buffer cache;
};

static coffer_status fail_exists(void)
{
    return FAIL(COFFER_ERROR_EXISTS, "it exists already");
}

/* A directory that may be written but not read cannot be flushed, and still serves. */
static int open_directory_of(char *path)
{
    char *name = path + (path_last(path) - path);
    const char first = *name;
    *name = '\0';
    const char *directory = name != path ? path : ".";
    int fd = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0 && errno == EACCES) {
        fd = open(directory, O_PATH | O_DIRECTORY | O_CLOEXEC);
    }
    *name = first;
    return fd;
}

/* Makes an attribute of the new file equal to the replaced file's. False if it stays different. */
static bool copy_attribute(const coffer_output *output, const char *name)
{
    uint8_t value[COFFER_ATTRIBUTE_VALUE_MAX];
    const ssize_t size = getxattr(output->path, name, value, sizeof value);
    if (size >= 0) {
        return fsetxattr(output->fd, name, value, (size_t)size, 0) == 0;
    }
    if (errno != ENODATA) {
        return errno == ENOTSUP || errno == ENOSYS;
    }
    /* The new file may have inherited an ACL from its directory. */
    return fgetxattr(output->fd, name, NULL, 0) < 0 || fremovexattr(output->fd, name) == 0;
}

/* Lets the same people use the new file as the replaced one. Where that fails, it lets no more. */
static void hand_on_access(coffer_output *output)
{
    const struct stat *before = &output->replaced;
    if (fchown(output->fd, before->st_uid, before->st_gid) != 0 &&
        fchown(output->fd, (uid_t)-1, before->st_gid) != 0) {
        /* Some file systems refuse even the present ids, so only the result below counts. */
    }
    struct stat now;
    const bool is_known = fstat(output->fd, &now) == 0;
    const bool has_group = is_known && now.st_gid == before->st_gid;
    const bool has_acl = copy_attribute(output, "system.posix_acl_access");
    mode_t mode = before->st_mode & (S_IRWXU | S_IRWXG | S_IRWXO);
    if (!has_group || !has_acl) {
        mode &= S_IRWXU | S_IRWXO | (mode & S_IRWXO) << 3;
    }
    fchmod(output->fd, mode);
    copy_attribute(output, "security.selinux");
    if (has_group) {
        copy_attribute(output, "system.nfs4_acl");
    }
    output->access_differs = !has_group || !has_acl || now.st_uid != before->st_uid;
}

static coffer_status open_staged(coffer_output *output, const char *path)
{
    const bool replaces = output->replaced.st_nlink > 0;
    output->path = replaces ? realpath(path, NULL) : strdup(path);
    if (!output->path || (output->directory = open_directory_of(output->path)) < 0) {
        return FAIL_IO("cannot create", errno);
    }
    const int error = staging_open(&output->staged, output->directory, replaces ? 0600 : 0666);
    if (error != 0) {
        return FAIL_IO("cannot create", error);
    }
    output->fd = output->staged.fd;
    output->staged.is_durable = true;
    if (replaces) {
        hand_on_access(output);
    }
    return COFFER_OK;
}

static coffer_status open_path(coffer_output *output, const char *path)
{
    struct stat found;
    if (stat(path, &found) != 0) {
        if (errno != ENOENT || path_last(path)[0] == '\0') {
            return FAIL_IO("cannot create", errno);
        }
        return !output->replace && lstat(path, &found) == 0 ? fail_exists()
                                                            : open_staged(output, path);
    }
    if (!output->replace && !S_ISCHR(found.st_mode) && !S_ISFIFO(found.st_mode)) {
        return fail_exists();
    }
    if (S_ISREG(found.st_mode)) {
        output->replaced = found;
        return open_staged(output, path);
    }
    output->fd = open(path, O_WRONLY | O_NOCTTY | O_CLOEXEC);
    return COFFER_OK;
}

/* Opens the path, or else copies the descriptor. */
static coffer_status create(const char *path, int fd, bool replace, coffer_output **output)
{
    *output = NULL;
    coffer_output *made = malloc(sizeof *made);
    if (!made) {
        return FAIL_MEMORY();
    }
    *made = (coffer_output){.fd = path ? -1 : fcntl(fd, F_DUPFD_CLOEXEC, 0),
                            .replace = replace,
                            .directory = -1,
                            .staged.fd = -1};
    coffer_status status = path ? open_path(made, path) : COFFER_OK;
    if (status == COFFER_OK && (made->fd < 0 || fstat(made->fd, &made->own) != 0)) {
        status = FAIL_IO("cannot open", errno);
    }
    if (status == COFFER_OK) {
        *output = made;
    } else {
        coffer_output_close(made);
    }
    return status;
}

coffer_status coffer_output_open(const char *path, bool replace, coffer_output **output)
{
    return create(path ? path : "", -1, replace, output);
}

coffer_status coffer_output_open_fd(int fd, coffer_output **output)
{
    return create(NULL, fd, false, output);
}

void coffer_output_get_info(const coffer_output *output, coffer_output_info *info)
{
    *info = (coffer_output_info){.fd = output->fd,
                                 .has_temporary_name = output->staged.temporary[0] != '\0',
                                 .access_differs = output->access_differs};
}

/* Only a failure to store counts, and not a file system that lacks the call. */
static int start_writeback(coffer_output *out)
{
    const off_t start = out->written_back;
    const off_t length = (out->written - start) / WRITEBACK_STEP * WRITEBACK_STEP;
    out->written_back += length;
    if (!S_ISREG(out->own.st_mode) || length == 0 ||
        sync_file_range(out->fd, start, length, SYNC_FILE_RANGE_WRITE) == 0) {
        return 0;
    }
    return errno == EIO || errno == ENOSPC || errno == EDQUOT ? errno : 0;
}

int coffer_output_write(void *output, const void *data, size_t size)
{
    coffer_output *out = output;
    out->is_flushed = false;
    out->written += (off_t)size;
    out->error = out->error != 0 ? out->error : io_write(out->fd, data, size);
    out->error = out->error != 0 ? out->error : start_writeback(out);
    return out->error;
}

new_archive_files new_archive_describe(const coffer_output *output)
{
    return (new_archive_files){output->fd, &output->own, output->staged.temporary,
                               &output->replaced, output->path ? path_last(output->path) : ""};
}

buffer *new_archive_stat_cache(coffer_output *output)
{
    return &output->cache;
}

/* Pipes, most devices and some file systems have nothing to flush, and say so. */
static int flush(int fd)
{
    const int error = io_flush(fd);
    return error == ENOTSUP ? 0 : error;
}

coffer_status coffer_output_flush(coffer_output *output)
{
    if (output->error == 0 && !output->is_flushed) {
        output->error = flush(output->fd);
    }
    output->is_flushed = true;
    return output->error == 0 ? COFFER_OK : FAIL_IO("cannot write", output->error);
}

/* A directory that is open by its path alone cannot be flushed, but its file system can. */
static int flush_directory(const coffer_output *output)
{
    const int error = flush(output->directory);
    if (error != EBADF) {
        return error;
    }
    const int fd = openat(output->directory, path_last(output->path), O_RDONLY | O_CLOEXEC);
    if (fd < 0) {
        return 0;
    }
    const int result = syncfs(fd) == 0 || errno == ENOSYS ? 0 : errno;
    close(fd);
    return result;
}

coffer_status coffer_output_commit(coffer_output *output)
{
    TRY(coffer_output_flush(output));
    const int fd = output->fd;
    output->fd = -1;
    if (output->path) {
        stat_cache_attribute_save(fd, &output->cache);
    }
    int error = output->path
                    ? staging_commit(&output->staged, path_last(output->path), output->replace)
                    : io_close(fd);
    if (error != 0) {
        return error == EEXIST ? fail_exists() : FAIL_IO("cannot write", error);
    }
    error = output->path ? flush_directory(output) : 0;
    return error == 0 ? COFFER_OK
                      : FAIL_IO("cannot flush its directory, so a crash may yet lose it", error);
}

void coffer_output_close(coffer_output *output)
{
    if (!output) {
        return;
    }
    staging_discard(&output->staged);
    if (!output->path && output->fd >= 0) {
        close(output->fd);
    }
    if (output->directory >= 0) {
        close(output->directory);
    }
    buffer_free(&output->cache);
    free(output->path);
    free(output);
}
