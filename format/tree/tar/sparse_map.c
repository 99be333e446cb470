#include "tree/tar/sparse_map.h"

/* A line of a map holds at most 19 digits and a newline, unless it has leading zeros. */
#define LINE_SIZE_MAX 32

static coffer_status fail_invalid(void)
{
    return FAIL_DAMAGED("a sparse file's map is invalid");
}

static coffer_status fail_too_long(void)
{
    return FAIL(COFFER_ERROR_LIMIT, "a sparse file's map is past the limit of %d regions",
                SPARSE_REGIONS_MAX);
}

bool tar_parse_decimal(const char **text, uint64_t *value)
{
    const char *start = *text;
    for (*value = 0; **text >= '0' && **text <= '9'; ++*text) {
        const uint64_t digit = (uint64_t)(**text - '0');
        if (*value > (INT64_MAX - digit) / 10) {
            return false;
        }
        *value = *value * 10 + digit;
    }
    return *text != start;
}

coffer_status sparse_map_add(sparse_map *map, uint64_t offset, uint64_t size)
{
    if (map->count == SPARSE_REGIONS_MAX) {
        return fail_too_long();
    }
    return ARRAY_PUSH(*map, (sparse_region){offset, size}) ? COFFER_OK : FAIL_MEMORY();
}

static coffer_status add_fields(sparse_map *map, const tar_sparse_field *fields, size_t count)
{
    for (size_t i = 0; i < count && fields[i].size[0] != '\0'; i++) {
        int64_t offset = 0;
        int64_t size = 0;
        if (!TAR_PARSE(fields[i].offset, &offset) || !TAR_PARSE(fields[i].size, &size) ||
            offset < 0 || size < 0) {
            return fail_invalid();
        }
        TRY(sparse_map_add(map, (uint64_t)offset, (uint64_t)size));
    }
    return COFFER_OK;
}

coffer_status sparse_map_read_old(sparse_map *map, const tar_header *header, byte_input *input)
{
    TRY(add_fields(map, header->gnu.regions, COUNT_OF(header->gnu.regions)));
    for (bool goes_on = header->gnu.is_extended != 0; goes_on;) {
        tar_sparse_block block;
        TRY(input_read(input, &block, sizeof block));
        TRY(add_fields(map, block.regions, COUNT_OF(block.regions)));
        goes_on = block.is_extended != 0;
    }
    return COFFER_OK;
}

coffer_status sparse_map_parse_list(sparse_map *map, const char *text)
{
    map->count = 0;
    while (*text != '\0') {
        sparse_region region;
        if (!tar_parse_decimal(&text, &region.offset) || *text++ != ',' ||
            !tar_parse_decimal(&text, &region.size)) {
            return fail_invalid();
        }
        TRY(sparse_map_add(map, region.offset, region.size));
        text += *text == ',';
    }
    return COFFER_OK;
}

static coffer_status read_line(byte_input *input, uint64_t *left, uint64_t *value)
{
    char line[LINE_SIZE_MAX + 1] = "";
    const size_t size = (size_t)min64(LINE_SIZE_MAX, *left);
    TRY(input_require(input, size));
    memcpy(line, input->next, size);
    const char *next = line;
    if (!tar_parse_decimal(&next, value) || *next++ != '\n') {
        return fail_invalid();
    }
    input->next += next - line;
    *left -= (uint64_t)(next - line);
    return COFFER_OK;
}

coffer_status sparse_map_read_lines(sparse_map *map, byte_input *input, uint64_t *content_size)
{
    uint64_t left = *content_size;
    uint64_t count = 0;
    TRY(read_line(input, &left, &count));
    if (count > SPARSE_REGIONS_MAX) {
        return fail_too_long();
    }
    for (map->count = 0; map->count < count;) {
        sparse_region region;
        TRY(read_line(input, &left, &region.offset));
        TRY(read_line(input, &left, &region.size));
        TRY(sparse_map_add(map, region.offset, region.size));
    }
    const size_t padding = tar_padding(*content_size - left);
    if (padding > left) {
        return fail_invalid();
    }
    *content_size = left - padding;
    return input_skip(input, padding);
}

coffer_status sparse_map_check(const sparse_map *map, uint64_t file_size, uint64_t content_size)
{
    uint64_t end = 0;
    uint64_t total = 0;
    for (size_t i = 0; i < map->count; i++) {
        const sparse_region region = map->items[i];
        /* An empty region only marks the file's end. */
        if (region.size == 0) {
            continue;
        }
        if (region.offset < end || region.offset > file_size ||
            region.size > file_size - region.offset) {
            return fail_invalid();
        }
        end = region.offset + region.size;
        total += region.size;
    }
    return total == content_size ? COFFER_OK : fail_invalid();
}
