#include "tree/fs/scan/listing.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdalign.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

/* What getdents64() writes. C libraries declare it under different names, or not at all. */
typedef struct {
    uint64_t inode;
    int64_t offset;
    uint16_t size; /* of the whole record */
    uint8_t type;
    char name[];
} kernel_record;

/* The system call itself: a DIR would cost an allocation and three more calls a directory. */
static int read_records(listing *found, int directory, size_t *count)
{
    alignas(kernel_record) char bytes[32768];
    for (;;) {
        const long size = syscall(SYS_getdents64, directory, bytes, sizeof bytes);
        if (size == 0 || (size < 0 && errno != EINTR)) {
            return size == 0 ? 0 : errno;
        }
        for (long offset = 0; offset < size;) {
            const kernel_record *record = (const kernel_record *)(bytes + offset);
            if (strcmp(record->name, ".") != 0 && strcmp(record->name, "..") != 0) {
                uint8_t head[LISTING_HEAD_SIZE] = {[LISTING_HEAD_SIZE - 1] = record->type};
                store32(head, (uint32_t)record->inode);
                buffer_put(&found->records, head, sizeof head);
                buffer_put(&found->records, record->name, strlen(record->name) + 1);
                ++*count;
            }
            offset += record->size;
        }
    }
}

static int compare_names(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

int listing_read(listing *found, int directory)
{
    size_t count = 0;
    const int error = read_records(found, directory, &count);
    if (error != 0 || count == 0) {
        return error;
    }
    found->names = found->records.failed ? NULL : calloc(count, sizeof *found->names);
    if (!found->names) {
        return ENOMEM;
    }
    for (const char *name = (const char *)found->records.data + LISTING_HEAD_SIZE;
         found->count < count;) {
        found->names[found->count++] = name;
        name += found->count < count ? strlen(name) + 1 + LISTING_HEAD_SIZE : 0;
    }
    qsort(found->names, count, sizeof *found->names, compare_names);
    return 0;
}

void listing_free(listing *found)
{
    buffer_free(&found->records);
    free(found->names);
    *found = (listing){0};
}

bool listing_is_directory(int parent, const char *listed)
{
    struct stat found;
    return listing_type(listed) != DT_UNKNOWN
               ? listing_type(listed) == DT_DIR
               : fstatat(parent, listed, &found, AT_SYMLINK_NOFOLLOW) == 0 &&
                     S_ISDIR(found.st_mode);
}
