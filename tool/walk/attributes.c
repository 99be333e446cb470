#include "walk/attributes.h"

#include "cli/report.h"

#include <errno.h>
#include <string.h>

/* Most files have none, and asking for the size alone spares the kernel an allocation. */
static size_t read_names(attribute_buffer *buffer, node file, const char *path)
{
    ssize_t size = node_list_attributes(file, NULL, 0);
    if (size > 0) {
        size = node_list_attributes(file, buffer->names, sizeof buffer->names);
    }
    if (size < 0 && errno != ENOTSUP && errno != ENOSYS) {
        report_errno(STATUS_INCOMPLETE, path, "list its attributes (--no-xattrs skips them)",
                     errno);
    }
    return size > 0 ? (size_t)size : 0;
}

bool attributes_read(attribute_buffer *buffer, node file, coffer_new_entry *entry)
{
    const char *names_end = buffer->names + read_names(buffer, file, entry->path);
    size_t used = 0; /* by names and values, as the limit counts */
    buffer->list.count = 0;
    for (const char *name = buffer->names; name < names_end; name += strlen(name) + 1) {
        char *value = buffer->values + used;
        const ssize_t size = node_get_attribute(file, name, value, COFFER_ATTRIBUTE_VALUE_MAX);
        if (size < 0) {
            report(STATUS_INCOMPLETE, entry->path, "cannot read the attribute %s: %s", name,
                   strerror(errno));
        } else if (used + strlen(name) + (size_t)size > COFFER_ATTRIBUTES_SIZE_MAX) {
            report(STATUS_INCOMPLETE, entry->path,
                   "left out the attribute %s: past the limit of %d bytes of attributes an entry",
                   name, COFFER_ATTRIBUTES_SIZE_MAX);
        } else {
            const coffer_attribute attribute = {name, value, (size_t)size};
            used += strlen(name) + attribute.size;
            if (!array_append(&buffer->list, &attribute, 1, sizeof attribute)) {
                return false;
            }
        }
    }
    entry->attributes = buffer->list.items;
    entry->attribute_count = buffer->list.count;
    return true;
}

void attributes_free(attribute_buffer *buffer)
{
    array_free(&buffer->list);
}
