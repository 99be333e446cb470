/* Opens an archive by its name for an update: locks it, makes it, or converts it from format 1. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/options.h"
#include "update/update.h"

/* Each further attempt needs the archive to be replaced between opening and locking it. */
#define LOCK_ATTEMPTS 8

static coffer_status busy(void)
{
    return FAIL(COFFER_ERROR_BUSY, "another update is running; try again when it has ended");
}

/* `current` is false if the name has gone to another file meanwhile, as in a conversion. */
static coffer_status lock(int fd, const char *path, bool *current)
{
    struct stat opened;
    struct stat named;
    if (fstat(fd, &opened) != 0) {
        return FAIL_IO("cannot open", errno);
    }
    if (!S_ISREG(opened.st_mode)) {
        return FAIL(COFFER_ERROR_ARGUMENT, "only a regular file can be updated");
    }
    if (flock(fd, LOCK_EX | LOCK_NB) != 0) {
        return errno == EWOULDBLOCK ? busy() : FAIL_IO("cannot lock", errno);
    }
    *current =
        stat(path, &named) == 0 && named.st_dev == opened.st_dev && named.st_ino == opened.st_ino;
    return COFFER_OK;
}

/* *fd is -1 if there is no such file. Otherwise the caller closes it, also after a failure. */
static coffer_status open_locked(const char *path, int *fd)
{
    for (uint32_t attempt = 0; attempt < LOCK_ATTEMPTS; attempt++) {
        bool current = false;
        do {
            *fd = open(path, O_RDWR | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
        } while (*fd < 0 && errno == EINTR);
        if (*fd < 0 && errno == EISDIR) {
            return FAIL(COFFER_ERROR_NOT_ARCHIVE, "not a Coffer archive: it is a directory");
        }
        if (*fd < 0) {
            return errno == ENOENT ? COFFER_OK : FAIL_IO("cannot open", errno);
        }
        TRY(lock(*fd, path, &current));
        if (current) {
            return COFFER_OK;
        }
        (void)close(*fd);
    }
    *fd = -1;
    return busy();
}

static int descriptor_of(const coffer_output *output)
{
    coffer_output_info info;
    coffer_output_get_info(output, &info);
    return info.fd;
}

/*
 * Copies the blocks into a new file of format 2, which replaces the archive at the commit. Until
 * then the archive is as release 1.0.0 left it, whatever happens.
 */
static coffer_status convert(const char *path, coffer_archive *archive,
                             const coffer_write_options *given, coffer_output **output)
{
    coffer_write_options options = COFFER_WRITE_OPTIONS_INIT;
    options.threads = given->threads;
    options.parity = given->parity;
    options.no_parity = given->no_parity;
    char *real_path = realpath(path, NULL);
    const coffer_status status =
        real_path ? coffer_output_open(real_path, true, output) : FAIL_IO("cannot open", errno);
    free(real_path);
    TRY(status);
    return coffer_repack(archive, descriptor_of(*output), &options, NULL, NULL);
}

/* *output stays NULL if the generation can be appended to the file itself. */
static coffer_status prepare(const char *path, int fd, const coffer_write_options *given,
                             coffer_output **output)
{
    if (fd < 0) {
        return coffer_output_open(path, false, output);
    }
    coffer_archive *archive = NULL;
    coffer_info info;
    TRY(coffer_open_fd(fd, NULL, &archive));
    coffer_get_info(archive, &info);
    const coffer_status status =
        info.format_version == 1 ? convert(path, archive, given, output) : COFFER_OK;
    coffer_close(archive);
    return status;
}

coffer_status coffer_writer_update(const char *path, const coffer_write_options *options,
                                   coffer_writer **writer)
{
    coffer_write_options given;
    coffer_output *output = NULL;
    int fd = -1;
    *writer = NULL;
    TRY(options_copy(&given, sizeof given, options));
    if (!path || given.format_version == 1) {
        return FAIL(COFFER_ERROR_ARGUMENT, "an update needs a path, and format 2");
    }
    coffer_status status = open_locked(path, &fd);
    status = status == COFFER_OK ? prepare(path, fd, &given, &output) : status;
    if (status == COFFER_OK) {
        status = update_begin(output ? descriptor_of(output) : fd, !output, options, writer);
    }
    if (status != COFFER_OK) {
        coffer_output_close(output);
        if (fd >= 0) {
            (void)close(fd);
        }
        return status;
    }
    update *started = (*writer)->updating;
    started->locked_fd = fd;
    (*writer)->fd = fd >= 0 ? fd : (*writer)->fd;
    (*writer)->replacement = output;
    started->changes.converted = output && fd >= 0;
    return COFFER_OK;
}
