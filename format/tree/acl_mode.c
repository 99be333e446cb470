#include "tree/acl_mode.h"

#include "base/error.h"

#define ACCESS_ACL "system.posix_acl_access"

/* After a version, each rule has a tag and permissions of 16 bits, and an ID, all little-endian. */
#define HEADER_SIZE 4
#define RULE_SIZE 8
#define PERMISSIONS_OFFSET 2

enum {
    RULE_OWNER = 1,
    RULE_OWNING_GROUP = 4,
    RULE_MASK = 16,
    RULE_OTHER = 32
};

static bool set_rule(buffer *acl, uint8_t tag, uint32_t permissions)
{
    for (size_t at = HEADER_SIZE; at + RULE_SIZE <= acl->size; at += RULE_SIZE) {
        if (acl->data[at] == tag && acl->data[at + 1] == 0) {
            acl->data[at + PERMISSIONS_OFFSET] = permissions & 7;
            return true;
        }
    }
    return false;
}

coffer_status acl_mode_fit(acl_copy *copy, coffer_new_entry *entry)
{
    size_t index = 0;
    while (index < entry->attribute_count &&
           strcmp(entry->attributes[index].name, ACCESS_ACL) != 0) {
        index++;
    }
    if (index == entry->attribute_count || entry->attributes[index].size < HEADER_SIZE) {
        return COFFER_OK;
    }
    copy->acl.size = 0;
    buffer_put(&copy->acl, entry->attributes[index].value, entry->attributes[index].size);
    if (copy->acl.failed ||
        !ARRAY_RESERVE(copy->attributes, copy->capacity, entry->attribute_count)) {
        return FAIL_MEMORY();
    }
    set_rule(&copy->acl, RULE_OWNER, entry->mode >> 6);
    if (!set_rule(&copy->acl, RULE_MASK, entry->mode >> 3)) {
        set_rule(&copy->acl, RULE_OWNING_GROUP, entry->mode >> 3);
    }
    set_rule(&copy->acl, RULE_OTHER, entry->mode);
    memcpy(copy->attributes, entry->attributes, entry->attribute_count * sizeof *copy->attributes);
    copy->attributes[index].value = copy->acl.data;
    entry->attributes = copy->attributes;
    return COFFER_OK;
}

void acl_copy_free(acl_copy *copy)
{
    free(copy->attributes);
    buffer_free(&copy->acl);
}
