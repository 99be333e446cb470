#include "tree/tar/attributes.h"

#include "tree/tar/acl.h"

#define SELINUX_ATTRIBUTE "security.selinux"

/* The place of a character among the digits, or -1. */
static int digit_value(const char *digits, char character)
{
    const char *found = character != '\0' ? strchr(digits, character) : NULL;
    return found ? (int)(found - digits) : -1;
}

/* The byte that "%XX" at the start of the text stands for, or 0. */
static uint8_t escaped_byte(const char *text)
{
    static const char digits[] = "0123456789ABCDEF0123456789abcdef";
    const int high = text[0] == '%' ? digit_value(digits, text[1]) : -1;
    const int low = high >= 0 ? digit_value(digits, text[2]) : -1;
    return low >= 0 ? (uint8_t)(high % 16 * 16 + low % 16) : 0;
}

/* GNU tar escapes only '%' and '=' in a name, while bsdtar escapes all unusual bytes. */
static coffer_status start_attribute(tar_attributes *decoded, const char *name, bool by_bsdtar)
{
    if (!ARRAY_PUSH(decoded->starts, decoded->bytes.size)) {
        return FAIL_MEMORY();
    }
    while (*name != '\0') {
        const uint8_t byte = escaped_byte(name);
        const bool is_escape = byte == '%' || byte == '=' || (byte != 0 && by_bsdtar);
        buffer_put(&decoded->bytes, is_escape ? (const void *)&byte : name, 1);
        name += is_escape ? 3 : 1;
    }
    buffer_put(&decoded->bytes, "", 1);
    return COFFER_OK;
}

/* Like bsdtar, this passes over padding and any other character that is no digit. */
static void put_base64(buffer *out, const char *text)
{
    static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    uint32_t bits = 0;
    uint32_t bit_count = 0;
    for (; *text != '\0'; text++) {
        const int digit = digit_value(digits, *text);
        if (digit >= 0) {
            bits = bits << 6 | (uint32_t)digit;
            bit_count += 6;
        }
        if (bit_count >= 8) {
            bit_count -= 8;
            const uint8_t byte = (uint8_t)(bits >> bit_count);
            buffer_put(out, &byte, 1);
        }
    }
}

/* Whether any record's key begins with this text. */
static bool has_record(const pax_values *values, const char *prefix)
{
    for (size_t i = 0; i < values->attributes.count; i++) {
        if (pax_key_after(values->attributes.items[i].key, prefix)) {
            return true;
        }
    }
    return false;
}

static const pax_record *last_record(const pax_values *values, const char *key)
{
    for (size_t i = values->attributes.count; i-- > 0;) {
        if (strcmp(values->attributes.items[i].key, key) == 0) {
            return &values->attributes.items[i];
        }
    }
    return NULL;
}

static coffer_status add_acl(tar_attributes *decoded, const pax_record *record, const char *name,
                             uint32_t *mode, tree_events *events, const char *path)
{
    if (!record) {
        return COFFER_OK;
    }
    TRY(start_attribute(decoded, name, false));
    const size_t value_at = decoded->bytes.size;
    TRY(acl_from_text(record->value, mode, &decoded->bytes, events, path));
    if (decoded->bytes.size == value_at) {
        decoded->bytes.size = decoded->starts.items[--decoded->starts.count];
    }
    return COFFER_OK;
}

/* Adds what came as text. The attribute itself is more exact, if the tar has that too. */
static coffer_status add_from_text(tar_attributes *decoded, const pax_values *values,
                                   coffer_new_entry *entry, tree_events *events)
{
    if (!last_record(values, PAX_ATTRIBUTE_PREFIX ACL_ACCESS_ATTRIBUTE)) {
        TRY(add_acl(decoded, last_record(values, ACL_ACCESS_KEY), ACL_ACCESS_ATTRIBUTE,
                    &entry->mode, events, entry->path));
    }
    if (!last_record(values, PAX_ATTRIBUTE_PREFIX ACL_DEFAULT_ATTRIBUTE)) {
        TRY(add_acl(decoded, last_record(values, ACL_DEFAULT_KEY), ACL_DEFAULT_ATTRIBUTE, NULL,
                    events, entry->path));
    }
    const pax_record *context = last_record(values, PAX_SELINUX_KEY);
    if (context) {
        TRY(start_attribute(decoded, SELINUX_ATTRIBUTE, false));
        buffer_put(&decoded->bytes, context->value, strlen(context->value) + 1);
    }
    return last_record(values, PAX_ACL_PREFIX "ace")
               ? events_warn(events, COFFER_SEVERITY_INCOMPLETE, entry->path,
                             "its NFSv4 ACL is left out: only POSIX ACLs can be stored")
               : COFFER_OK;
}

static coffer_status add_plain(tar_attributes *decoded, const pax_values *values)
{
    const bool by_bsdtar = has_record(values, PAX_BASE64_PREFIX);
    for (size_t i = 0; i < values->attributes.count; i++) {
        const pax_record record = values->attributes.items[i];
        const char *raw_name = pax_key_after(record.key, PAX_ATTRIBUTE_PREFIX);
        const char *base64_name = pax_key_after(record.key, PAX_BASE64_PREFIX);
        if (raw_name) {
            TRY(start_attribute(decoded, raw_name, by_bsdtar));
            buffer_put(&decoded->bytes, record.value, record.size);
        } else if (base64_name) {
            TRY(start_attribute(decoded, base64_name, true));
            put_base64(&decoded->bytes, record.value);
        }
    }
    return COFFER_OK;
}

/* By name, and the latest of a name first. All names lie in one buffer, in the records' order. */
static int compare_attributes(const void *left, const void *right)
{
    const coffer_attribute *a = left;
    const coffer_attribute *b = right;
    const int order = strcmp(a->name, b->name);
    return order != 0 ? order : (a->name < b->name) - (a->name > b->name);
}

static coffer_status list_sorted(tar_attributes *decoded)
{
    if (decoded->bytes.failed) {
        return FAIL_MEMORY();
    }
    for (size_t i = 0; i < decoded->starts.count; i++) {
        const char *name = (const char *)decoded->bytes.data + decoded->starts.items[i];
        const size_t value_at = decoded->starts.items[i] + strlen(name) + 1;
        const size_t end =
            i + 1 < decoded->starts.count ? decoded->starts.items[i + 1] : decoded->bytes.size;
        const coffer_attribute attribute = {name, decoded->bytes.data + value_at, end - value_at};
        if (!ARRAY_PUSH(decoded->list, attribute)) {
            return FAIL_MEMORY();
        }
    }
    ARRAY_SORT(decoded->list, compare_attributes);
    return COFFER_OK;
}

/* Keeps the latest attribute of each name, as far as the format's limits allow. */
static coffer_status keep_storable(tar_attributes *decoded, coffer_new_entry *entry,
                                   tree_events *events)
{
    coffer_attribute *list = decoded->list.items;
    const char *previous = NULL;
    size_t total = 0;
    entry->attributes = list;
    for (size_t i = 0; i < decoded->list.count; i++) {
        const coffer_attribute attribute = list[i];
        const size_t length = strlen(attribute.name);
        if (previous && strcmp(previous, attribute.name) == 0) {
            continue;
        }
        previous = attribute.name;
        if (length == 0 || length > COFFER_ATTRIBUTE_NAME_MAX ||
            attribute.size > COFFER_ATTRIBUTE_VALUE_MAX ||
            total + length + attribute.size > COFFER_ATTRIBUTES_SIZE_MAX ||
            entry->attribute_count == COFFER_ATTRIBUTE_COUNT_MAX) {
            if (strcmp(attribute.name, ACL_ACCESS_ATTRIBUTE) == 0) {
                acl_leave_out(attribute.value, attribute.size, &entry->mode);
            }
            TRY(events_warn(events, COFFER_SEVERITY_INCOMPLETE, entry->path,
                            "its attribute '%.255s' is past the format's limits, and is left out",
                            attribute.name));
        } else {
            total += length + attribute.size;
            list[entry->attribute_count++] = attribute;
        }
    }
    return COFFER_OK;
}

coffer_status tar_attributes_decode(tar_attributes *decoded, const pax_values *values,
                                    coffer_new_entry *entry, tree_events *events)
{
    decoded->starts.count = decoded->list.count = decoded->bytes.size = 0;
    entry->attribute_count = 0;
    TRY(add_from_text(decoded, values, entry, events));
    TRY(add_plain(decoded, values));
    TRY(list_sorted(decoded));
    return keep_storable(decoded, entry, events);
}

void tar_attributes_free(tar_attributes *decoded)
{
    free(decoded->starts.items);
    free(decoded->list.items);
    buffer_free(&decoded->bytes);
}
