#include "tree/fs/scan/attributes.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/machine.h"
#include "store/stat_cache_attribute.h"

/* The kernel's limit on the names of one file together. */
#define NAMES_SIZE_MAX 65536

/* In place of an errno value: the entry has more than the format allows. */
#define PAST_LIMIT UINT16_MAX

/* Likewise: the file cannot be opened, and there is no way to name it. */
#define NO_PROC (UINT16_MAX - 1)

/* A record is a name with its NUL, an errno value or 0, a size and the value. */
static void put_record(buffer *records, const coffer_attribute *attribute, int error)
{
    buffer_put(records, attribute->name, strlen(attribute->name) + 1);
    buffer_put_varint(records, (uint64_t)error);
    buffer_put_varint(records, error == 0 ? attribute->size : 0);
    if (error == 0 && attribute->size > 0) {
        buffer_put(records, attribute->value, attribute->size);
    }
}

/* An archive's stat cache differs from run to run, and must not get into the archive that packs it.
 */
static void record_values(buffer *records, node file, const char *names, size_t size, void *value)
{
    size_t used = 0; /* by names and values, as the limit counts */
    for (const char *name = names; name < names + size; name += strlen(name) + 1) {
        if (strcmp(name, STAT_CACHE_ATTRIBUTE) == 0) {
            continue;
        }
        const ssize_t got = node_get_attribute(file, name, value, COFFER_ATTRIBUTE_VALUE_MAX);
        int error = got < 0 ? errno : 0;
        const coffer_attribute attribute = {name, value, got < 0 ? 0 : (size_t)got};
        if (error == 0 && used + strlen(name) + attribute.size > COFFER_ATTRIBUTES_SIZE_MAX) {
            error = PAST_LIMIT;
        }
        used += error == 0 ? strlen(name) + attribute.size : 0;
        put_record(records, &attribute, error);
    }
}

/* Most files have none, and asking for the size alone spares the kernel an allocation. */
void attributes_record(buffer *records, node file)
{
    ssize_t size = node_list_attributes(file, NULL, 0);
    char *names = size > 0 ? malloc(NAMES_SIZE_MAX + COFFER_ATTRIBUTE_VALUE_MAX) : NULL;
    records->failed |= size > 0 && !names;
    if (names) {
        size = node_list_attributes(file, names, NAMES_SIZE_MAX);
    }
    if (size < 0 && errno != ENOTSUP && errno != ENOSYS) {
        const int error = errno;
        const bool lacks_proc = error == EPERM && file.name && !machine_has_proc();
        put_record(records, &(coffer_attribute){.name = ""}, lacks_proc ? NO_PROC : error);
    } else if (names && size > 0) {
        record_values(records, file, names, (size_t)size, names + NAMES_SIZE_MAX);
    }
    free(names);
}

static coffer_status record_stored(void *records, const coffer_attribute *attribute)
{
    put_record(records, attribute, 0);
    return COFFER_OK;
}

coffer_status attributes_record_stored(buffer *records, coffer_archive *archive, coffer_id id)
{
    const size_t start = records->size;
    const coffer_status status = coffer_list_attributes(archive, id, record_stored, records);
    records->size = status == COFFER_OK ? records->size : start;
    return status;
}

static coffer_status warn(tree_events *events, const char *path, const char *name, int error)
{
    if (error == PAST_LIMIT) {
        return events_warn(
            events, COFFER_SEVERITY_INCOMPLETE, path,
            "left out the attribute %s: past the limit of %d bytes of attributes an entry", name,
            COFFER_ATTRIBUTES_SIZE_MAX);
    }
    if (error == NO_PROC) {
        return events_warn(events, COFFER_SEVERITY_INCOMPLETE, path,
                           "cannot list its attributes, since /proc is not mounted (--no-xattrs "
                           "skips them)");
    }
    char action[COFFER_ATTRIBUTE_NAME_MAX + 64] = "list its attributes (--no-xattrs skips them)";
    if (name[0] != '\0') {
        snprintf(action, sizeof action, "read the attribute %s", name);
    }
    return events_warn_errno(events, COFFER_SEVERITY_INCOMPLETE, path, action, error);
}

/* Returns the record's errno value, or 0. */
static int take_record(cursor *records, coffer_attribute *attribute)
{
    size_t length = 0;
    attribute->name = cursor_string(records, NAMES_SIZE_MAX, &length);
    const int error = (int)cursor_varint(records);
    attribute->size = (size_t)cursor_varint(records);
    attribute->value = cursor_bytes(records, attribute->size);
    return error;
}

coffer_status attributes_from_records(attribute_list *list, cursor records, const char *path,
                                      tree_events *events, bool *is_complete)
{
    list->count = 0;
    *is_complete = true;
    while (cursor_left(&records) > 0 && !records.failed) {
        coffer_attribute attribute;
        const int error = take_record(&records, &attribute);
        if (error != 0) {
            *is_complete = false;
            TRY(warn(events, path, attribute.name, error));
        } else if (!ARRAY_PUSH(*list, attribute)) {
            return FAIL_MEMORY();
        }
    }
    return COFFER_OK;
}

/* A failure that has no name was one to list them, and stands for all. */
static bool has_failed(cursor records, const char *name)
{
    while (cursor_left(&records) > 0 && !records.failed) {
        coffer_attribute attribute;
        if (take_record(&records, &attribute) != 0 &&
            (attribute.name[0] == '\0' || strcmp(attribute.name, name) == 0)) {
            return true;
        }
    }
    return false;
}

coffer_status attributes_keep_earlier(attribute_list *list, cursor records, coffer_archive *base,
                                      const coffer_new_entry *entry)
{
    coffer_entry before;
    list->earlier.size = 0;
    coffer_status status = coffer_resolve(base, entry->path, &before);
    if (status == COFFER_OK && before.type == entry->type) {
        status = attributes_record_stored(&list->earlier, base, before.id);
    }
    if (status == COFFER_ERROR_MEMORY || list->earlier.failed) {
        return FAIL_MEMORY();
    }
    if (list->earlier.size == 0) {
        return COFFER_OK;
    }
    size_t used = 0;
    for (size_t i = 0; i < list->count; i++) {
        used += strlen(list->items[i].name) + list->items[i].size;
    }
    cursor stored = {list->earlier.data, list->earlier.data + list->earlier.size, false};
    while (cursor_left(&stored) > 0 && !stored.failed) {
        coffer_attribute attribute;
        take_record(&stored, &attribute);
        const size_t size = strlen(attribute.name) + attribute.size;
        if (used + size <= COFFER_ATTRIBUTES_SIZE_MAX && has_failed(records, attribute.name)) {
            used += size;
            TRY(ARRAY_PUSH(*list, attribute) ? COFFER_OK : FAIL_MEMORY());
        }
    }
    return COFFER_OK;
}

void attribute_list_free(attribute_list *list)
{
    free(list->items);
    buffer_free(&list->earlier);
}
