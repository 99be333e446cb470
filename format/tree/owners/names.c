#include "tree/owners/names.h"

#include "base/error.h"
#include "index/stat_cache_table.h"

const char *owner_names_find(const coffer_owner_names *names, account_kind kind, uint32_t id)
{
    uint64_t offset = 0;
    return names && pair_map_get(&names->offsets, (pair_key){kind, id}, &offset)
               ? (const char *)names->texts.data + offset
               : NULL;
}

coffer_status owner_names_put(coffer_owner_names *names, account_kind kind, uint32_t id,
                              const char *name)
{
    const size_t length = strlen(name);
    if (length == 0 || length > COFFER_OWNER_NAME_MAX) {
        return FAIL(COFFER_ERROR_LIMIT, "a name has from 1 to %d bytes", COFFER_OWNER_NAME_MAX);
    }
    if (names->offsets.pairs.count == OWNER_NAME_COUNT_MAX && !owner_names_find(names, kind, id)) {
        return FAIL(COFFER_ERROR_LIMIT, "a generation has at most %d names", OWNER_NAME_COUNT_MAX);
    }
    const size_t offset = names->texts.size;
    buffer_put(&names->texts, name, length + 1);
    return names->texts.failed ? FAIL_MEMORY()
                               : pair_map_put(&names->offsets, (pair_key){kind, id}, offset);
}

static coffer_status fail_malformed(void)
{
    return FAIL_DAMAGED("the table of owners' names is malformed");
}

static coffer_status parse_list(coffer_owner_names *names, account_kind kind, cursor *in)
{
    const uint32_t room = OWNER_NAME_COUNT_MAX - (uint32_t)names->offsets.pairs.count;
    uint64_t least = 0;
    for (uint32_t left = cursor_at_most(in, room); left > 0; left--) {
        const uint64_t id = least + cursor_at_most(in, UINT32_MAX);
        size_t length = 0;
        const char *name = cursor_string(in, COFFER_OWNER_NAME_MAX, &length);
        if (in->failed || id > UINT32_MAX || length == 0) {
            return fail_malformed();
        }
        TRY(owner_names_put(names, kind, (uint32_t)id, name));
        least = id + 1;
    }
    return in->failed ? fail_malformed() : COFFER_OK;
}

coffer_status owner_names_parse(coffer_owner_names *names, const buffer *bytes)
{
    if (bytes->size == 0) {
        return COFFER_OK;
    }
    cursor in = {bytes->data, bytes->data + bytes->size, false};
    TRY(parse_list(names, ACCOUNT_USER, &in));
    TRY(parse_list(names, ACCOUNT_GROUP, &in));
    return cursor_left(&in) == 0 ? COFFER_OK : fail_malformed();
}

static int compare_ids(const void *a, const void *b)
{
    const uint32_t first = *(const uint32_t *)a;
    const uint32_t second = *(const uint32_t *)b;
    return (first > second) - (first < second);
}

static coffer_status write_list(const coffer_owner_names *names, account_kind kind, buffer *bytes)
{
    ARRAY_OF(uint32_t) ids = {0};
    for (size_t i = 0; i < names->offsets.pairs.count; i++) {
        const pair_key key = names->offsets.pairs.items[i].key;
        if (key.high == kind && !ARRAY_PUSH(ids, (uint32_t)key.low)) {
            free(ids.items);
            return FAIL_MEMORY();
        }
    }
    ARRAY_SORT(ids, compare_ids);
    buffer_put_varint(bytes, ids.count);
    for (size_t i = 0; i < ids.count; i++) {
        const char *name = owner_names_find(names, kind, ids.items[i]);
        buffer_put_varint(bytes, ids.items[i] - (i > 0 ? ids.items[i - 1] + 1 : 0));
        buffer_put(bytes, name, strlen(name) + 1);
    }
    free(ids.items);
    return bytes->failed ? FAIL_MEMORY() : COFFER_OK;
}

coffer_status owner_names_write(const coffer_owner_names *names, buffer *bytes)
{
    if (names->offsets.pairs.count == 0) {
        return COFFER_OK;
    }
    TRY(write_list(names, ACCOUNT_USER, bytes));
    return write_list(names, ACCOUNT_GROUP, bytes);
}

void owner_names_free(coffer_owner_names *names)
{
    pair_map_free(&names->offsets);
    buffer_free(&names->texts);
    *names = (coffer_owner_names){0};
}

coffer_status coffer_read_owner_names(coffer_archive *archive, coffer_owner_names **names)
{
    buffer bytes = {0};
    *names = calloc(1, sizeof **names);
    coffer_status status =
        *names ? archive_read_bytes_table(archive, TABLE_OWNER_NAMES, &bytes) : FAIL_MEMORY();
    status = status == COFFER_OK ? owner_names_parse(*names, &bytes) : status;
    buffer_free(&bytes);
    if (status != COFFER_OK) {
        coffer_free_owner_names(*names);
        *names = NULL;
    }
    return status;
}

const char *coffer_user_name(const coffer_owner_names *names, uint32_t uid)
{
    return owner_names_find(names, ACCOUNT_USER, uid);
}

const char *coffer_group_name(const coffer_owner_names *names, uint32_t gid)
{
    return owner_names_find(names, ACCOUNT_GROUP, gid);
}

void coffer_free_owner_names(coffer_owner_names *names)
{
    if (names) {
        owner_names_free(names);
        free(names);
    }
}
