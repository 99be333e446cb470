#include "container/pages/attributes.h"

#include <stdlib.h>

#include "base/error.h"

static coffer_status check_limits(const coffer_attribute *attributes, size_t count)
{
    if (count > COFFER_ATTRIBUTE_COUNT_MAX) {
        return FAIL(COFFER_ERROR_LIMIT, "more extended attributes than the limit of %d",
                    COFFER_ATTRIBUTE_COUNT_MAX);
    }
    size_t total = 0;
    for (const coffer_attribute *each = attributes; each < attributes + count; each++) {
        if (!each->name || !*each->name || (!each->value && each->size > 0)) {
            return FAIL(COFFER_ERROR_ARGUMENT, "an extended attribute lacks its name or value");
        }
        if (strlen(each->name) > COFFER_ATTRIBUTE_NAME_MAX) {
            return FAIL(COFFER_ERROR_LIMIT, "an attribute's name is past the limit of %d bytes",
                        COFFER_ATTRIBUTE_NAME_MAX);
        }
        if (each->size > COFFER_ATTRIBUTE_VALUE_MAX) {
            return FAIL(COFFER_ERROR_LIMIT, "an attribute's value is past the limit of %d bytes",
                        COFFER_ATTRIBUTE_VALUE_MAX);
        }
        total += strlen(each->name) + each->size;
    }
    if (total > COFFER_ATTRIBUTES_SIZE_MAX) {
        return FAIL(COFFER_ERROR_LIMIT, "the extended attributes are past the limit of %d bytes",
                    COFFER_ATTRIBUTES_SIZE_MAX);
    }
    return COFFER_OK;
}

static int compare_names(const void *a, const void *b)
{
    const coffer_attribute *first = a;
    const coffer_attribute *second = b;
    return strcmp(first->name, second->name);
}

static coffer_status write_sorted(const coffer_attribute *sorted, size_t count, buffer *out)
{
    buffer_put_varint(out, count);
    for (const coffer_attribute *each = sorted; each < sorted + count; each++) {
        if (each > sorted && compare_names(each - 1, each) == 0) {
            return FAIL(COFFER_ERROR_ARGUMENT, "two extended attributes have one name");
        }
        buffer_put(out, each->name, strlen(each->name) + 1);
        buffer_put_varint(out, each->size);
        buffer_put(out, each->value, each->size);
    }
    return out->failed ? FAIL_MEMORY() : COFFER_OK;
}

coffer_status attribute_set_write(const coffer_attribute *attributes, size_t count, buffer *out)
{
    TRY(check_limits(attributes, count));
    coffer_attribute *sorted = malloc(count * sizeof *sorted);
    if (!sorted) {
        return FAIL_MEMORY();
    }
    memcpy(sorted, attributes, count * sizeof *sorted);
    qsort(sorted, count, sizeof *sorted, compare_names);
    const coffer_status status = write_sorted(sorted, count, out);
    free(sorted);
    return status;
}

coffer_status attribute_set_parse(cursor *in, coffer_attribute_fn visit, void *context)
{
    const uint32_t count = cursor_at_most(in, COFFER_ATTRIBUTE_COUNT_MAX);
    const char *previous = "";
    size_t total = 0;
    for (uint32_t i = 0; i < count; i++) {
        coffer_attribute each;
        size_t name_length = 0;
        each.name = cursor_string(in, COFFER_ATTRIBUTE_NAME_MAX, &name_length);
        each.size = cursor_at_most(in, COFFER_ATTRIBUTE_VALUE_MAX);
        each.value = cursor_bytes(in, each.size);
        total += name_length + each.size;
        if (in->failed || total > COFFER_ATTRIBUTES_SIZE_MAX || strcmp(previous, each.name) >= 0) {
            return FAIL_DAMAGED("damaged index: attributes are out of order or past a limit");
        }
        if (visit) {
            TRY(visit(context, &each));
        }
        previous = each.name;
    }
    return count > 0 ? COFFER_OK
                     : FAIL_DAMAGED("damaged index: an attribute count is 0 or past the limit");
}

void attribute_page_write(const uint8_t *sets, size_t size, page_builder *out)
{
    buffer_put(page_start(out, 1), sets, size);
}

coffer_status attribute_page_parse(page_columns *in, page *parsed)
{
    TRY(page_allocate_records(parsed, sizeof(attribute_set)));
    cursor *column = &in->columns[0];
    const uint8_t *start = column->next;
    attribute_set *sets = parsed->records;
    buffer_put(&parsed->bytes, start, cursor_left(column));
    if (parsed->bytes.failed) {
        return FAIL_MEMORY();
    }
    for (attribute_set *set = sets; set < sets + parsed->count; set++) {
        set->at = (uint32_t)(column->next - start);
        TRY(attribute_set_parse(column, NULL, NULL));
        set->size = (uint32_t)(column->next - start) - set->at;
    }
    return page_columns_finish(in, 1);
}
