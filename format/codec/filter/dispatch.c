/* Leads each call of filter.h to the filter of that kind. */
#include "base/bytes.h"
#include "codec/filter/kinds.h"

const char *coffer_filter_name(coffer_filter filter)
{
    switch (filter) {
    case COFFER_FILTER_NONE:
        return "none";
    case COFFER_FILTER_X86:
        return "x86";
    case COFFER_FILTER_ARM64:
        return "arm64";
    case COFFER_FILTER_DELTA:
        return "delta";
    case COFFER_FILTER_X86_FAR:
        return "x86-far";
    case COFFER_FILTER_DEFLATE:
        return "deflate";
    }
    return NULL;
}

bool filter_is_known(filter_spec filter)
{
    if (filter.id == COFFER_FILTER_DELTA) {
        return filter.parameter >= 1 && filter.parameter <= DELTA_STRIDE_MAX;
    }
    return filter.id != COFFER_FILTER_DEFLATE && coffer_filter_name(filter.id) &&
           filter.parameter == 0;
}

static void convert(filter_spec filter, filter_direction direction, uint8_t *data, size_t size,
                    filter_cursor *cursor)
{
    switch (filter.id) {
    case COFFER_FILTER_NONE:
    case COFFER_FILTER_DEFLATE: /* it changes the size, so it has a path of its own */
        cursor->at = size;
        break;
    case COFFER_FILTER_X86:
        x86_convert(direction, X86_REACH, data, size, cursor);
        break;
    case COFFER_FILTER_X86_FAR:
        x86_convert(direction, X86_FAR_REACH, data, size, cursor);
        break;
    case COFFER_FILTER_ARM64:
        arm64_convert(direction, data, size, cursor);
        break;
    case COFFER_FILTER_DELTA:
        if (direction == FILTER_APPLY) {
            delta_apply(data, size, filter.parameter);
        } else {
            delta_undo(data, size, filter.parameter, cursor);
        }
        break;
    }
}

void filter_apply(filter_spec filter, uint8_t *data, size_t size)
{
    convert(filter, FILTER_APPLY, data, size, &(filter_cursor){0});
}

void filter_undo(filter_spec filter, uint8_t *data, size_t size)
{
    convert(filter, FILTER_UNDO, data, size, &(filter_cursor){0});
}

size_t filter_undo_prefix(filter_spec filter, filter_cursor *cursor, const uint8_t *filtered,
                          size_t known, uint8_t *plain, size_t size)
{
    memcpy(plain + cursor->copied, filtered + cursor->copied, known - cursor->copied);
    cursor->copied = known;
    convert(filter, FILTER_UNDO, plain, known, cursor);
    return known == size ? size : min_size(cursor->at, known);
}
