/* Extended attributes: those in the archive, and three unlisted ones on how a file is stored. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "operations.h"

#define VIRTUAL_VALUE_SIZE 32
#define ROOT_ONLY_PREFIX "trusted."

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

void attributes_get(fuse_req_t request, fuse_ino_t node, const char *name, size_t capacity)
{
    const volume *mounted = fuse_req_userdata(request);
    coffer_entry entry;
    if (!volume_entry(request, node, &entry)) {
        return;
    }
    query asked = {request, name, capacity};
    coffer_status status =
        coffer_list_attributes(mounted->archive, entry.id, reply_if_named, &asked);
    if (status == COFFER_ERROR_CANCELLED) {
        return;
    }
    char value[VIRTUAL_VALUE_SIZE] = "";
    if (status == COFFER_OK && entry.type == COFFER_TYPE_FILE) {
        status = format_virtual(mounted->archive, &entry, name, value);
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
    char *names;
    size_t capacity;
    size_t size; /* goes on counting past the capacity */
} name_list;

static coffer_status append_name(void *context, const coffer_attribute *attribute)
{
    name_list *list = context;
    if (!list->for_root && !strncmp(attribute->name, ROOT_ONLY_PREFIX, strlen(ROOT_ONLY_PREFIX))) {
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
    name_list list = {.for_root = fuse_req_ctx(request)->uid == 0,
                      .names = malloc(capacity + 1),
                      .capacity = capacity};
    if (!list.names) {
        fuse_reply_err(request, ENOMEM);
        return;
    }
    const coffer_status status =
        coffer_list_attributes(mounted->archive, volume_id(mounted, node), append_name, &list);
    if (status == COFFER_OK) {
        reply_sized(request, list.names, list.size, capacity);
    } else {
        volume_fail(request, node, status);
    }
    free(list.names);
}
