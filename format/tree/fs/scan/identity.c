#include "tree/fs/scan/identity.h"

#include <fcntl.h>
#include <unistd.h>

#include "base/io.h"
#include "tree/fs/changes/file_system.h"

#define COMPARED_STEP (32 * KIB)

static bool is_between(int64_t value, int64_t a, int64_t b)
{
    return (a <= value && value <= b) || (b <= value && value <= a);
}

/* Whether a status can be that of the file that had the other two, before and after it. */
static bool lies_between(const struct stat *status, const struct stat *before,
                         const struct stat *after)
{
    return status->st_mode == after->st_mode && status->st_uid == after->st_uid &&
           is_between(status->st_size, before->st_size, after->st_size) &&
           is_between(time_in_nanoseconds(status->st_mtim), time_in_nanoseconds(before->st_mtim),
                      time_in_nanoseconds(after->st_mtim));
}

bool identity_is_open_file(int directory, const char *name, int fd)
{
    struct stat before;
    struct stat named;
    struct stat after;
    return file_system_of(fd) == FILE_SYSTEM_LOCAL || fstat(fd, &before) != 0 ||
           fstatat(directory, name, &named, 0) != 0 || fstat(fd, &after) != 0 ||
           lies_between(&named, &before, &after);
}

static bool same_file(const struct stat *a, const struct stat *b)
{
    return a->st_ino == b->st_ino && a->st_dev == b->st_dev;
}

output_relation identity_relation(const coffer_output *output, const struct stat *status,
                                  int directory, const char *name)
{
    const new_archive_files files = new_archive_describe(output);
    if (same_file(status, files.own) && identity_is_open_file(directory, name, files.fd)) {
        return strcmp(name, files.temporary_name) == 0 ? OUTPUT_TEMPORARY : OUTPUT_ITSELF;
    }
    /* Another name of the replaced archive outlives it, and is packed like any file. */
    const bool is_replaced = files.replaced->st_nlink > 0 && same_file(status, files.replaced) &&
                             lies_between(status, files.replaced, files.replaced) &&
                             strcmp(name, files.name) == 0;
    return is_replaced ? OUTPUT_ITSELF : OUTPUT_UNRELATED;
}

static int open_name(const input_list *inputs, scanned_name name, int flags)
{
    return input_open(inputs, name.input, name.path, strlen(name.path), flags);
}

static void close_if_open(int fd)
{
    if (fd >= 0) {
        close(fd);
    }
}

bool identity_is_doubtful(const input_list *inputs, scanned_name name, const struct stat *status)
{
    const int fd = open_name(inputs, name, S_ISLNK(status->st_mode) ? O_PATH | O_NOFOLLOW : O_PATH);
    const bool is_doubtful = fd < 0 || file_system_of(fd) == FILE_SYSTEM_OTHER;
    close_if_open(fd);
    return is_doubtful;
}

static ssize_t read_step(int fd, bool is_symlink, char *bytes, uint64_t offset)
{
    return is_symlink ? readlinkat(fd, "", bytes, COMPARED_STEP)
                      : io_read_at(fd, bytes, COMPARED_STEP, offset);
}

static bool read_alike(int a, int b, bool is_symlink)
{
    char bytes[2][COMPARED_STEP];
    for (uint64_t offset = 0;; offset += COMPARED_STEP) {
        const ssize_t size = read_step(a, is_symlink, bytes[0], offset);
        if (size < 0 || read_step(b, is_symlink, bytes[1], offset) != size ||
            memcmp(bytes[0], bytes[1], (size_t)size) != 0) {
            return false;
        }
        if ((size_t)size < COMPARED_STEP) {
            return true;
        }
    }
}

bool identity_have_same_content(const input_list *inputs, scanned_name a, scanned_name b,
                                const struct stat *status)
{
    const bool is_symlink = S_ISLNK(status->st_mode);
    if (!is_symlink && !S_ISREG(status->st_mode)) {
        return true;
    }
    const int flags = is_symlink ? O_PATH | O_NOFOLLOW : O_RDONLY | O_NOCTTY | O_NONBLOCK;
    const int first = open_name(inputs, a, flags);
    const int second = open_name(inputs, b, flags);
    const bool is_same = first >= 0 && second >= 0 && read_alike(first, second, is_symlink);
    close_if_open(first);
    close_if_open(second);
    return is_same;
}
