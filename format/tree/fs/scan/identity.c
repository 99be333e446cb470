#include "tree/fs/scan/identity.h"

#include "tree/fs/scan/file_system.h"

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
