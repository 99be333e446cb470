#include "tree/tar/pax_parser.h"

#define NANOSECONDS_PER_SECOND 1000000000U

static coffer_status fail_invalid(void)
{
    return FAIL_DAMAGED("a pax extended header is invalid");
}

/* An empty value takes back what an earlier record said. */
static coffer_status parse_number(const char *text, pax_number *number)
{
    number->is_set = *text != '\0';
    return !number->is_set || (tar_parse_decimal(&text, &number->value) && *text == '\0')
               ? COFFER_OK
               : fail_invalid();
}

static pax_value parse_value(const char *text)
{
    const bool is_negative = *text == '-';
    const bool is_set = *text != '\0';
    uint64_t number = 0;
    text += is_negative;
    const bool is_valid = tar_parse_decimal(&text, &number) && *text == '\0';
    return (pax_value){.is_set = is_set,
                       .is_invalid = is_set && !is_valid,
                       .value = is_negative ? -(int64_t)number : (int64_t)number};
}

/* A time is a decimal fraction, which is rounded down to whole nanoseconds. */
static void parse_time(const char *text, pax_shared *shared)
{
    pax_value *time = &shared->mtime;
    *time = (pax_value){.is_set = *text != '\0'};
    const bool is_negative = *text == '-';
    text += is_negative;
    uint64_t seconds = 0;
    if (!tar_parse_decimal(&text, &seconds)) {
        time->is_invalid = time->is_set;
        return;
    }
    uint32_t nanoseconds = 0;
    bool has_finer_digits = false;
    text += *text == '.';
    for (uint32_t unit = NANOSECONDS_PER_SECOND / 10; *text >= '0' && *text <= '9'; unit /= 10) {
        has_finer_digits |= unit == 0 && *text != '0';
        nanoseconds += unit * (uint32_t)(*text++ - '0');
    }
    nanoseconds += is_negative && has_finer_digits;
    const bool borrows = is_negative && nanoseconds > 0;
    time->value = is_negative ? -(int64_t)seconds - borrows : (int64_t)seconds;
    shared->mtime_nanoseconds = borrows ? NANOSECONDS_PER_SECOND - nanoseconds : nanoseconds;
    /* Python writes a time within 0.1 ms of 1970 with an exponent, which is all but zero. */
    if (text[0] == 'e' && text[1] == '-') {
        time->value = shared->mtime_nanoseconds = 0;
    } else {
        time->is_invalid = *text != '\0';
    }
}

static bool is_attribute_key(const char *key)
{
    return pax_key_after(key, PAX_ATTRIBUTE_PREFIX) || pax_key_after(key, PAX_BASE64_PREFIX) ||
           pax_key_after(key, PAX_ACL_PREFIX) || strcmp(key, PAX_SELINUX_KEY) == 0;
}

static coffer_status add_attribute(pax_values *values, pax_record record)
{
    if (values->attributes.count == PAX_ATTRIBUTE_RECORDS_MAX) {
        return FAIL(COFFER_ERROR_LIMIT, "an entry has more attributes than the limit of %d",
                    COFFER_ATTRIBUTE_COUNT_MAX);
    }
    return ARRAY_PUSH(values->attributes, record) ? COFFER_OK : FAIL_MEMORY();
}

/* `key` is what follows "GNU.sparse.". */
static coffer_status apply_sparse(pax_values *values, const char *key, const char *value)
{
    if (strcmp(key, "name") == 0) {
        values->sparse_name = *value != '\0' ? value : NULL;
    } else if (strcmp(key, "size") == 0 || strcmp(key, "realsize") == 0) {
        return parse_number(value, &values->sparse_size);
    } else if (strcmp(key, "major") == 0) {
        return parse_number(value, &values->sparse_major);
    } else if (strcmp(key, "map") == 0) {
        return sparse_map_parse_list(&values->map, value);
    } else if (strcmp(key, "offset") == 0) {
        return parse_number(value, &values->sparse_offset);
    } else if (strcmp(key, "numbytes") == 0) {
        pax_number size;
        TRY(parse_number(value, &size));
        return size.is_set && values->sparse_offset.is_set
                   ? sparse_map_add(&values->map, values->sparse_offset.value, size.value)
                   : fail_invalid();
    }
    return COFFER_OK;
}

static pax_value *value_named(pax_values *values, const char *key)
{
    return strcmp(key, "uid") == 0               ? &values->shared.uid
           : strcmp(key, "gid") == 0             ? &values->shared.gid
           : strcmp(key, "SCHILY.devmajor") == 0 ? &values->device_major
           : strcmp(key, "SCHILY.devminor") == 0 ? &values->device_minor
                                                 : NULL;
}

/* Some programs count a terminator as part of the value, which loses nothing. */
static bool has_inner_zero(pax_record record)
{
    const size_t length = strlen(record.value);
    return !tar_is_zeros(record.value + length, record.size - length);
}

/* Records for what an archive does not hold, such as atime, are ignored. */
static coffer_status apply(pax_values *values, pax_record record)
{
    static const char sparse_prefix[] = "GNU.sparse.";
    if (strcmp(record.key, "size") == 0) {
        return parse_number(record.value, &values->size);
    }
    if (strncmp(record.key, sparse_prefix, strlen(sparse_prefix)) == 0) {
        return apply_sparse(values, record.key + strlen(sparse_prefix), record.value);
    }
    pax_value *value = value_named(values, record.key);
    if (value) {
        *value = parse_value(record.value);
    } else if (strcmp(record.key, "mtime") == 0) {
        parse_time(record.value, &values->shared);
    } else if (strcmp(record.key, "GNU.dumpdir") == 0) {
        values->listing = record;
    } else if (strcmp(record.key, "GNU.volume.filename") == 0) {
        values->continues_file = true;
    } else if (strcmp(record.key, "path") == 0) {
        values->path = record.size > 0 ? record.value : NULL;
        values->has_cut_name |= has_inner_zero(record);
    } else if (strcmp(record.key, "linkpath") == 0) {
        values->link_path = record.size > 0 ? record.value : NULL;
        values->has_cut_name |= has_inner_zero(record);
    } else if (strcmp(record.key, "uname") == 0) {
        values->user_name = record.value;
    } else if (strcmp(record.key, "gname") == 0) {
        values->group_name = record.value;
    }
    return is_attribute_key(record.key) ? add_attribute(values, record) : COFFER_OK;
}

coffer_status pax_parse(pax_values *values, char *text, size_t size)
{
    /* Some programs pad the header with zero bytes. */
    while (size > 0 && *text != '\0') {
        const char *after_length = text;
        uint64_t length = 0;
        if (!tar_parse_decimal(&after_length, &length) || *after_length != ' ') {
            return fail_invalid();
        }
        const size_t key_at = (size_t)(after_length - text) + 1;
        if (length > size || length <= key_at || text[length - 1] != '\n') {
            return fail_invalid();
        }
        char *newline = text + length - 1;
        char *equals = memchr(text + key_at, '=', (size_t)length - key_at);
        if (!equals) {
            return fail_invalid();
        }
        *equals = *newline = '\0';
        TRY(apply(values, (pax_record){text + key_at, equals + 1, (size_t)(newline - equals - 1)}));
        text += length;
        size -= (size_t)length;
    }
    return COFFER_OK;
}

static coffer_status keep_name(buffer *kept, const char *name)
{
    if (name) {
        kept->size = 0;
        buffer_put(kept, name, name[0] != '\0' ? strlen(name) + 1 : 0);
    }
    return kept->failed ? FAIL_MEMORY() : COFFER_OK;
}

static coffer_status keep_globals(pax_globals *globals, const pax_values *values)
{
    buffer *kept = &globals->attributes;
    globals->shared = values->shared;
    globals->continues_file |= values->continues_file;
    TRY(keep_name(&globals->user_name, values->user_name));
    TRY(keep_name(&globals->group_name, values->group_name));
    for (size_t i = 0; i < values->attributes.count; i++) {
        const pax_record record = values->attributes.items[i];
        if (kept->size + strlen(record.key) + record.size > PAX_GLOBAL_ATTRIBUTES_SIZE_MAX) {
            return FAIL(COFFER_ERROR_LIMIT,
                        "the attributes in global headers are past the limit of %zu bytes",
                        PAX_GLOBAL_ATTRIBUTES_SIZE_MAX);
        }
        buffer_put(kept, record.key, strlen(record.key) + 1);
        buffer_put_u32(kept, (uint32_t)record.size);
        buffer_put(kept, record.value, record.size + 1);
    }
    return kept->failed ? FAIL_MEMORY() : COFFER_OK;
}

coffer_status pax_parse_global(pax_globals *globals, char *text, size_t size)
{
    pax_values values = {.shared = globals->shared};
    coffer_status status = pax_parse(&values, text, size);
    if (status == COFFER_OK) {
        status = keep_globals(globals, &values);
    }
    pax_values_free(&values);
    return status;
}

coffer_status pax_start_member(pax_values *values, const pax_globals *globals)
{
    *values = (pax_values){
        .shared = globals->shared, .map = values->map, .attributes = values->attributes};
    values->user_name = globals->user_name.size > 0 ? (const char *)globals->user_name.data : NULL;
    values->group_name =
        globals->group_name.size > 0 ? (const char *)globals->group_name.data : NULL;
    values->map.count = 0;
    values->attributes.count = 0;
    for (size_t at = 0; at < globals->attributes.size;) {
        const char *key = (const char *)globals->attributes.data + at;
        const uint8_t *size = globals->attributes.data + at + strlen(key) + 1;
        const pax_record record = {key, (const char *)size + sizeof(uint32_t), load32(size)};
        TRY(add_attribute(values, record));
        at += (size_t)(record.value - key) + record.size + 1;
    }
    return COFFER_OK;
}

void pax_values_free(pax_values *values)
{
    free(values->map.items);
    free(values->attributes.items);
}
