#include "archive/destination.h"

#include "cli/report.h"
#include "system/io.h"
#include "system/path.h"
#include "system/signals.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define WRITEBACK_STEP (2 << 20)
#define EXISTS "it exists already; --force replaces it"

static bool fail(const destination *out, const char *action, int number)
{
    report_errno(STATUS_FAILED, out->name, action, number);
    return false;
}

static bool same_file(const struct stat *a, const struct stat *b)
{
    return a->st_ino == b->st_ino && a->st_dev == b->st_dev;
}

static bool has_archive_suffix(const char *path)
{
    const char *dot = strrchr(path, '.');
    return dot != NULL && strcmp(dot, ".coffer") == 0;
}

static bool is_archive(const char *path)
{
    coffer_archive *archive = NULL;
    const coffer_status result = coffer_open_path(path, NULL, &archive);
    coffer_close(archive);
    return result == COFFER_OK;
}

/* `coffer pack notes.txt a.coffer` must not cost the notes, not even with --force. */
static bool check_order(const cli_arguments *arguments, const struct stat *existing)
{
    const char *first = arguments->operands[0];
    const char *last = arguments->operands[arguments->operand_count - 1];
    if (has_archive_suffix(last) && !has_archive_suffix(first) &&
        (S_ISDIR(existing->st_mode) || (S_ISREG(existing->st_mode) && !is_archive(first)))) {
        return cli_refuse(arguments, "the archive comes first; did you mean 'coffer pack %s %s%s'?",
                          last, first, arguments->operand_count > 2 ? " ..." : "");
    }
    return !S_ISDIR(existing->st_mode) ||
           cli_refuse(arguments,
                      "'%s' is a directory; the archive's name comes first, as in "
                      "'coffer pack a.coffer %s'",
                      first, first);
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

static bool open_staged(destination *out)
{
    const bool replaces = out->earlier.st_nlink > 0;
    out->path = replaces ? realpath(out->name, NULL) : strdup(out->name);
    if (out->path == NULL || (out->directory = open_directory_of(out->path)) < 0) {
        return fail(out, "create", errno);
    }
    /* A private archive stays private. */
    const mode_t mode = replaces ? out->earlier.st_mode & DEFFILEMODE : DEFFILEMODE;
    const int error = staging_open(&out->staged, out->directory, mode);
    if (error != 0) {
        return fail(out, "create", error);
    }
    if (out->staged.temporary[0] != '\0') {
        signals_defer();
    }
    out->fd = out->staged.fd;
    return true;
}

static bool open_existing(destination *out, const cli_arguments *arguments,
                          const struct stat *found)
{
    if (!check_order(arguments, found)) {
        return false;
    }
    struct stat standard;
    if (strncmp(out->name, "/dev/", strlen("/dev/")) == 0 && fstat(STDOUT_FILENO, &standard) == 0 &&
        same_file(found, &standard) && found->st_size == 0) {
        out->is_stdout = true;
        return true;
    }
    if (!out->replace && !S_ISCHR(found->st_mode) && !S_ISFIFO(found->st_mode)) {
        report(STATUS_FAILED, out->name, EXISTS);
        return false;
    }
    if (S_ISREG(found->st_mode)) {
        out->earlier = *found;
        return open_staged(out);
    }
    out->fd = open(out->name, O_WRONLY | O_NOCTTY | O_CLOEXEC);
    return out->fd >= 0 || fail(out, "open", errno);
}

static bool open_named(destination *out, const cli_arguments *arguments)
{
    struct stat found;
    if (stat(out->name, &found) == 0) {
        return open_existing(out, arguments, &found);
    }
    if (errno != ENOENT || path_last(out->name)[0] == '\0') {
        return fail(out, "create", errno);
    }
    if (!out->replace && lstat(out->name, &found) == 0) {
        report(STATUS_FAILED, out->name, EXISTS);
        return false;
    }
    return open_staged(out);
}

bool destination_open(destination *out, const cli_arguments *arguments)
{
    const bool is_dash = strcmp(arguments->operands[0], "-") == 0;
    *out = (destination){.name = is_dash ? "standard output" : arguments->operands[0],
                         .fd = -1,
                         .is_stdout = is_dash,
                         .replace = cli_has(arguments, "force"),
                         .directory = -1,
                         .staged.fd = -1};
    signal(SIGPIPE, SIG_IGN); /* a reader that leaves early gets a message and status 4 */
    if (!is_dash && !open_named(out, arguments)) {
        return false;
    }
    if (out->is_stdout) {
        out->fd = fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0);
    }
    if (out->fd < 0 || fstat(out->fd, &out->own) != 0) {
        return fail(out, "open", errno);
    }
    return !isatty(out->fd) ||
           cli_refuse(arguments,
                      "an archive is not written to a terminal; name a file or use a pipe");
}

/* The disk starts on the bytes now, so that little is left for fsync() to wait for. */
int destination_write(void *context, const void *data, size_t size)
{
    destination *out = context;
    const int error = io_write(out->fd, data, size);
    out->written += (off_t)size;
    if (S_ISREG(out->own.st_mode) && out->written - out->flushed >= WRITEBACK_STEP) {
        const off_t length = (out->written - out->flushed) / WRITEBACK_STEP * WRITEBACK_STEP;
        sync_file_range(out->fd, out->flushed, length, SYNC_FILE_RANGE_WRITE);
        out->flushed += length;
    }
    return error;
}

/* Another name of the earlier archive outlives it, and is packed like any file. */
bool destination_is(const destination *out, const struct stat *status, const char *name)
{
    return same_file(status, &out->own) ||
           (out->earlier.st_nlink > 0 && same_file(status, &out->earlier) &&
            strcmp(name, path_last(out->path)) == 0);
}

/* Pipes, most devices and some file systems have nothing to flush, and say so. */
static int flush(int fd)
{
    const bool flushed = TEMP_FAILURE_RETRY(fsync(fd)) == 0;
    return flushed || errno == EINVAL || errno == ENOTSUP || errno == EBADF ? 0 : errno;
}

bool destination_commit(destination *out)
{
    int error = flush(out->fd);
    if (error == 0 && out->path == NULL) {
        error = io_close(out->fd);
        out->fd = -1;
    }
    if (error != 0 || out->path == NULL) {
        return error == 0 || fail(out, "write", error);
    }
    signals_defer(); /* replacing goes by a temporary name */
    if (signals_pending()) {
        return false;
    }
    error = staging_commit(&out->staged, path_last(out->path), out->replace);
    if (error == EEXIST) {
        report(STATUS_FAILED, out->name, EXISTS);
        return false;
    }
    if (error != 0) {
        return fail(out, "write", error);
    }
    error = flush(out->directory);
    return error == 0 || fail(out, "flush its directory, so a crash may yet lose it", error);
}

void destination_close(destination *out)
{
    staging_discard(&out->staged);
    if (out->path == NULL && out->fd >= 0) {
        close(out->fd);
    }
    if (out->directory >= 0) {
        close(out->directory);
    }
    free(out->path);
}
