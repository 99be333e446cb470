#include "walk/listing.h"

#include <dirent.h>
#include <errno.h>
#include <stdalign.h>
#include <string.h>
#include <unistd.h>

static bool add_record(listing *names, const struct dirent64 *found)
{
    if (strcmp(found->d_name, ".") == 0 || strcmp(found->d_name, "..") == 0) {
        return true;
    }
    const size_t size = strlen(found->d_name) + 1;
    uint8_t *record = array_extend(&names->records, 1 + size, 1);
    if (record != NULL) {
        record[0] = found->d_type;
        memcpy(record + 1, found->d_name, size);
    }
    return record != NULL;
}

/* The system call itself: a DIR would cost an allocation and three more calls a directory. */
static int read_records(listing *names, int directory)
{
    alignas(struct dirent64) char buffer[32768];
    for (;;) {
        const ssize_t size = TEMP_FAILURE_RETRY(getdents64(directory, buffer, sizeof buffer));
        if (size <= 0) {
            return size == 0 ? 0 : errno;
        }
        for (ssize_t offset = 0; offset < size;) {
            const struct dirent64 *found = (const struct dirent64 *)(buffer + offset);
            if (!add_record(names, found)) {
                return ENOMEM;
            }
            offset += found->d_reclen;
        }
    }
}

static int compare_names(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

int listing_read(listing *names, int directory)
{
    const int error = read_records(names, directory);
    for (size_t offset = 0; error == 0 && offset < names->records.count;) {
        const char *name = (const char *)names->records.items + offset + 1;
        if (!array_append(&names->order, &name, 1, sizeof name)) {
            return ENOMEM;
        }
        offset += strlen(name) + 2;
    }
    array_sort(&names->order, sizeof(const char *), compare_names);
    return error;
}

const char *listing_name(const listing *names, size_t index)
{
    return ((const char *const *)names->order.items)[index];
}

uint8_t listing_type(const listing *names, size_t index)
{
    return (uint8_t)listing_name(names, index)[-1];
}

void listing_free(listing *names)
{
    array_free(&names->records);
    array_free(&names->order);
}
