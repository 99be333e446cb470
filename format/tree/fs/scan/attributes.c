#include "tree/fs/scan/attributes.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "tree/fs/scan/marks_attribute.h"

/* The kernel's limit on the names of one file together. */
#define NAMES_SIZE_MAX 65536

/* In place of an errno value: the entry has more than the format allows. */
#define PAST_LIMIT UINT16_MAX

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

/* An archive's scan marks hold a clock time, which must not get into the archive that packs it. */
static void record_values(buffer *records, node file, const char *names, size_t size, void *value)
{
    size_t used = 0; /* by names and values, as the limit counts */
    for (const char *name = names; name < names + size; name += strlen(name) + 1) {
        if (strcmp(name, MARKS_ATTRIBUTE) == 0) {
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
        put_record(records, &(coffer_attribute){.name = ""}, errno);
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
    char action[COFFER_ATTRIBUTE_NAME_MAX + 64] = "list its attributes (--no-xattrs skips them)";
    if (name[0] != '\0') {
        snprintf(action, sizeof action, "read the attribute %s", name);
    }
    return events_warn_errno(events, COFFER_SEVERITY_INCOMPLETE, path, action, error);
}

coffer_status attributes_from_records(attribute_list *list, cursor records, const char *path,
                                      tree_events *events, bool *is_complete)
{
    list->count = 0;
    *is_complete = true;
    while (cursor_left(&records) > 0 && !records.failed) {
        size_t length = 0;
        coffer_attribute attribute = {.name = cursor_string(&records, NAMES_SIZE_MAX, &length)};
        const int error = (int)cursor_varint(&records);
        attribute.size = (size_t)cursor_varint(&records);
        attribute.value = cursor_bytes(&records, attribute.size);
        if (error != 0) {
            *is_complete = false;
            TRY(warn(events, path, attribute.name, error));
        } else if (!ARRAY_PUSH(*list, attribute)) {
            return FAIL_MEMORY();
        }
    }
    return COFFER_OK;
}
