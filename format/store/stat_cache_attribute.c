#include "store/stat_cache_attribute.h"

#include <sys/stat.h>
#include <sys/xattr.h>

/*
 * The attribute starts with a stamp of the file's inode, size and mtime. Any write to the archive
 * changes the stamp, and so does copying it, which may take it to other trees or another clock.
 */
static bool put_stamp(int fd, buffer *out)
{
    struct stat status;
    if (fstat(fd, &status) != 0 || !S_ISREG(status.st_mode)) {
        return false;
    }
    buffer_put_varint(out, status.st_ino);
    buffer_put_varint(out, (uint64_t)status.st_size);
    buffer_put_varint(out, (uint64_t)status.st_mtim.tv_sec);
    buffer_put_varint(out, (uint64_t)status.st_mtim.tv_nsec);
    return !out->failed;
}

void stat_cache_attribute_save(int fd, const buffer *cache)
{
    buffer value = {0};
    if (cache->size > 0 && !cache->failed && put_stamp(fd, &value)) {
        buffer_put(&value, cache->data, cache->size);
        if (!value.failed) {
            fsetxattr(fd, STAT_CACHE_ATTRIBUTE, value.data, value.size, 0);
        }
    }
    buffer_free(&value);
}

bool stat_cache_attribute_load(int fd, buffer *cache)
{
    buffer stamp = {0};
    uint8_t *value = buffer_room(cache, COFFER_ATTRIBUTE_VALUE_MAX);
    const ssize_t size =
        value ? fgetxattr(fd, STAT_CACHE_ATTRIBUTE, value, COFFER_ATTRIBUTE_VALUE_MAX) : -1;
    const bool is_current = size > 0 && put_stamp(fd, &stamp) && (size_t)size > stamp.size &&
                            memcmp(value, stamp.data, stamp.size) == 0;
    if (is_current) {
        cache->size = (size_t)size - stamp.size;
        memmove(value, value + stamp.size, cache->size);
    }
    buffer_free(&stamp);
    return is_current;
}
