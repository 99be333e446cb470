/* Replaces each byte by its difference from the byte one stride before it. */
#include "base/bytes.h"
#include "codec/filter/kinds.h"

enum {
    STRETCH = 1024
};

/* From the end back, through a copy, which leaves the compiler a loop without overlap. */
void delta_apply(uint8_t *data, size_t size, size_t stride)
{
    uint8_t earlier[STRETCH];
    while (size > stride) {
        const size_t count = min_size(size - stride, STRETCH);
        size -= count;
        memcpy(earlier, data + size - stride, count);
        for (size_t i = 0; i < count; i++) {
            data[size + i] = (uint8_t)(data[size + i] - earlier[i]);
        }
    }
}

/* A column at a time keeps the running sum in a register. */
void delta_undo(uint8_t *data, size_t size, size_t stride, filter_cursor *cursor)
{
    const size_t first = max_size(cursor->at, stride);
    cursor->at = size;
    for (size_t start = first; start < size; start += STRETCH * stride) {
        const size_t end = min_size(size, start + STRETCH * stride);
        for (size_t column = start; column < min_size(start + stride, end); column++) {
            uint8_t sum = data[column - stride];
            for (size_t at = column; at < end; at += stride) {
                sum = (uint8_t)(sum + data[at]);
                data[at] = sum;
            }
        }
    }
}
