#include "check.h"

#include <stdio.h>
#include <string.h>

#include "coffer.h"

static coffer_status take_attribute(void *value, const coffer_attribute *attribute)
{
    if (strcmp(attribute->name, ATTRIBUTE_NAME) == 0 && attribute->size == sizeof(uint64_t)) {
        memcpy(value, attribute->value, attribute->size);
    }
    return COFFER_OK;
}

static const char *compare_file(coffer_archive *archive, const coffer_entry *entry,
                                const inode *file)
{
    uint8_t stored[CONTENT_SIZE_MAX];
    uint8_t wanted[CONTENT_SIZE_MAX];
    size_t size = 0;
    uint64_t attribute = 0;
    if (coffer_read(archive, entry->id, 0, stored, sizeof stored, &size) != COFFER_OK ||
        coffer_list_attributes(archive, entry->id, take_attribute, &attribute) != COFFER_OK) {
        return "it cannot be read";
    }
    inode_content(file, wanted);
    if (size != file->size || memcmp(stored, wanted, size) != 0) {
        return "it has the wrong content";
    }
    if (entry->mtime * SECOND + entry->mtime_nanoseconds != file->mtime) {
        return "it has the wrong mtime";
    }
    return attribute != file->attribute ? "it has the wrong attribute" : NULL;
}

static const char *compare_place(coffer_archive *archive, const char *path,
                                 const expectation *expected, bool is_one_scan)
{
    coffer_entry entry;
    const coffer_status status = coffer_resolve(archive, path, &entry);
    if (expected->before.link_count == 0) {
        return status == COFFER_ERROR_NOT_FOUND ? NULL : "it should be gone";
    }
    if (status != COFFER_OK) {
        return "it is missing";
    }
    const char *fault = compare_file(archive, &entry, &expected->before);
    if (fault && compare_file(archive, &entry, &expected->after)) {
        return fault;
    }
    return is_one_scan && entry.link_count != expected->before.link_count
               ? "it has the wrong number of names"
               : NULL;
}

const char *check_archive(const char *path, const expected_tree *expected, size_t columns,
                          bool is_one_scan)
{
    static char message[128];
    coffer_archive *archive = NULL;
    coffer_open_options options = COFFER_OPEN_OPTIONS_INIT;
    options.threads = 1;
    if (coffer_open_path(path, &options, &archive) != COFFER_OK) {
        return coffer_last_error();
    }
    const char *fault = NULL;
    for (size_t i = 0; i < ROWS * columns && !fault; i++) {
        char name[PLACE_PATH_SIZE];
        place_path(i / columns, i % columns, name);
        fault =
            compare_place(archive, name, &expected->places[i / columns][i % columns], is_one_scan);
        if (fault) {
            snprintf(message, sizeof message, "%s: %s", name, fault);
        }
    }
    coffer_close(archive);
    return fault ? message : NULL;
}
