/* Extended attributes: those in the archive, and unlisted ones that cofferfs makes up. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "namespace.h"
#include "operations.h"

#define VIRTUAL_VALUE_SIZE 32
#define ROOT_ONLY_PREFIX "trusted."
#define ACL_PREFIX "system.posix_acl_"

/* By this attribute of the mount point, `coffer unmount` knows a mount of any subtype as ours. */
#define DRIVER_ATTRIBUTE "user.coffer.version"

/* A capacity of zero asks for the size alone. */
static void reply_sized(fuse_req_t request, const void *data, size_t size, size_t capacity)
{
    if (capacity == 0) {
        fuse_reply_xattr(request, size);
    } else if (size > capacity) {
        fuse_reply_err(request, ERANGE);
    } else {
        fuse_reply_buf(request, data, size);
    }
}

static void format_algorithm(coffer_algorithm algorithm, char value[VIRTUAL_VALUE_SIZE])
{
    const char *name = coffer_algorithm_name(algorithm);
    if (name) {
        snprintf(value, VIRTUAL_VALUE_SIZE, "%s", name);
    } else {
        snprintf(value, VIRTUAL_VALUE_SIZE, "unknown-%u", algorithm);
    }
}

/* Leaves the value empty if the name is not one of the three. */
static coffer_status format_virtual(coffer_archive *archive, const coffer_entry *file,
                                    const char *name, char value[VIRTUAL_VALUE_SIZE])
{
    coffer_status status = COFFER_OK;
    if (strcmp(name, "user.coffer.algorithm") == 0) {
        format_algorithm(file->algorithm, value);
    } else if (strcmp(name, "user.coffer.crc32") == 0) {
        snprintf(value, VIRTUAL_VALUE_SIZE, "%08" PRIx32, file->crc32);
    } else if (strcmp(name, "user.coffer.stored_size") == 0) {
        uint64_t size = 0;
        status = coffer_stored_size(archive, file->id, &size);
        snprintf(value, VIRTUAL_VALUE_SIZE, "%" PRIu64, size);
    }
    return status;
}

typedef struct {
    fuse_req_t request;
    const char *name;
    size_t capacity;
} query;

static coffer_status reply_if_named(void *context, const coffer_attribute *attribute)
{
    const query *asked = context;
    if (strcmp(attribute->name, asked->name) != 0) {
        return COFFER_OK;
    }
    reply_sized(asked->request, attribute->value, attribute->size, asked->capacity);
    return COFFER_ERROR_CANCELLED;
}

static coffer_status visit_attributes(const located_entry *found, coffer_attribute_fn visit,
                                      void *context)
{
    return found->entry.has_attributes
               ? coffer_list_attributes(found->within->archive, found->entry.id, visit, context)
               : COFFER_OK;
}

void attributes_get(fuse_req_t request, fuse_ino_t node, const char *name, size_t capacity)
{
    located_entry found;
    if (!volume_entry(request, node, &found)) {
        return;
    }
    query asked = {request, name, capacity};
    coffer_status status = visit_attributes(&found, reply_if_named, &asked);
    if (status == COFFER_ERROR_CANCELLED) {
        return;
    }
    char value[VIRTUAL_VALUE_SIZE] = "";
    if (status == COFFER_OK && found.entry.type == COFFER_TYPE_FILE) {
        status = format_virtual(found.within->archive, &found.entry, name, value);
    } else if (node == FUSE_ROOT_ID && strcmp(name, DRIVER_ATTRIBUTE) == 0) {
        snprintf(value, sizeof value, "%s", coffer_version());
    }
    if (status != COFFER_OK) {
        volume_fail(request, node, status);
    } else if (*value) {
        reply_sized(request, value, strlen(value), capacity);
    } else {
        fuse_reply_err(request, ENODATA);
    }
}

typedef struct {
    bool for_root;
    bool applies_acls; /* as the volume's */
    char *names;
    size_t capacity;
    size_t size; /* goes on counting past the capacity */
} name_list;

static bool has_prefix(const coffer_attribute *attribute, const char *prefix)
{
    return strncmp(attribute->name, prefix, strlen(prefix)) == 0;
}

/* A name that is listed but cannot be read makes `cp -a` and its like fail. */
static bool is_readable(const name_list *list, const coffer_attribute *attribute)
{
    if (has_prefix(attribute, ROOT_ONLY_PREFIX)) {
        return list->for_root && namespace_is_initial();
    }
    return !has_prefix(attribute, ACL_PREFIX) || namespace_is_initial() ||
           (list->applies_acls && namespace_maps_acl(attribute->value, attribute->size));
}

static coffer_status append_name(void *context, const coffer_attribute *attribute)
{
    name_list *list = context;
    if (!is_readable(list, attribute)) {
        return COFFER_OK;
    }
    const size_t size = strlen(attribute->name) + 1;
    if (list->size + size <= list->capacity) {
        memcpy(list->names + list->size, attribute->name, size);
    }
    list->size += size;
    return COFFER_OK;
}

void attributes_list(fuse_req_t request, fuse_ino_t node, size_t capacity)
{
    const volume *mounted = fuse_req_userdata(request);
    located_entry found;
    if (!volume_entry(request, node, &found)) {
        return;
    }
    name_list list = {.for_root = fuse_req_ctx(request)->uid == 0,
                      .applies_acls = mounted->applies_acls,
                      .names = malloc(capacity + 1),
                      .capacity = capacity};
    if (!list.names) {
        fuse_reply_err(request, ENOMEM);
        return;
    }
    const coffer_status status = visit_attributes(&found, append_name, &list);
    if (status == COFFER_OK) {
        reply_sized(request, list.names, list.size, capacity);
    } else {
        volume_fail(request, node, status);
    }
    free(list.names);
}
