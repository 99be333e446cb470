#include "tree/fs/tags.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/io.h"

#define CACHE_TAG_SIGNATURE "Signature: 8a477f597d28d172789f06886806bc55"

/* Only a regular file is opened, since opening a device can have effects. */
static bool has_cache_tag(int directory, bool follows)
{
    struct stat status;
    if (fstatat(directory, CACHE_TAG_NAME, &status, follows ? 0 : AT_SYMLINK_NOFOLLOW) != 0 ||
        !S_ISREG(status.st_mode)) {
        return false;
    }
    const int fd =
        openat(directory, CACHE_TAG_NAME,
               O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC | (follows ? 0 : O_NOFOLLOW));
    if (fd < 0) {
        return false;
    }
    uint8_t start[sizeof CACHE_TAG_SIGNATURE - 1];
    const bool is_signed = io_read_at(fd, start, sizeof start, 0) == (ssize_t)sizeof start &&
                           memcmp(start, CACHE_TAG_SIGNATURE, sizeof start) == 0;
    close(fd);
    return is_signed;
}

directory_tag tags_find(const coffer_tree_options *options, int directory)
{
    for (size_t i = 0; i < options->exclude_tag_count; i++) {
        struct stat status;
        if (fstatat(directory, options->exclude_tags[i], &status, AT_SYMLINK_NOFOLLOW) == 0) {
            return TAG_OF_OPTIONS;
        }
    }
    return options->exclude_caches && has_cache_tag(directory, options->dereference) ? TAG_OF_CACHE
                                                                                     : TAG_ABSENT;
}
