#include "base/buffer.h"

#include <stdlib.h>

#define VARINT_SIZE_MAX 10

void *array_grow(void *array, size_t *capacity, size_t needed, size_t element_size)
{
    const size_t count = max_size(max_size(needed, 16), *capacity + *capacity / 2);
    void *grown = count <= SIZE_MAX / element_size ? realloc(array, count * element_size) : NULL;
    if (!grown) {
        return array;
    }
    *capacity = count;
    return grown;
}

uint8_t *buffer_room(buffer *out, size_t size)
{
    if (out->failed || !ARRAY_RESERVE(out->data, out->capacity, out->size + size + 1)) {
        out->failed = true;
        return NULL;
    }
    return out->data + out->size;
}

void buffer_put(buffer *out, const void *data, size_t size)
{
    uint8_t *room = buffer_room(out, size);
    if (room && size > 0) {
        memcpy(room, data, size);
        out->size += size;
    }
}

void buffer_put_u32(buffer *out, uint32_t value)
{
    uint8_t bytes[4];
    store32(bytes, value);
    buffer_put(out, bytes, sizeof bytes);
}

void buffer_put_varint(buffer *out, uint64_t value)
{
    uint8_t *room = buffer_room(out, VARINT_SIZE_MAX);
    if (!room) {
        return;
    }
    for (; value >= 0x80; value >>= 7) {
        *room++ = (uint8_t)(value | 0x80);
    }
    *room++ = (uint8_t)value;
    out->size = (size_t)(room - out->data);
}

void buffer_free(buffer *out)
{
    free(out->data);
    *out = (buffer){0};
}

uint64_t cursor_long_varint(cursor *in)
{
    uint64_t value = 0;
    for (uint32_t shift = 0; shift < 64 && in->next < in->end; shift += 7) {
        const uint64_t byte = *in->next++;
        if (shift == 63 && byte > 1) {
            break;
        }
        value |= (byte & 0x7F) << shift;
        if (byte < 0x80) {
            return value;
        }
    }
    in->failed = true;
    return 0;
}

const uint8_t *cursor_bytes(cursor *in, size_t size)
{
    if (size > cursor_left(in)) {
        in->failed = true;
        return NULL;
    }
    in->next += size;
    return in->next - size;
}

uint32_t cursor_u32(cursor *in)
{
    const uint8_t *bytes = cursor_bytes(in, 4);
    return bytes ? load32(bytes) : 0;
}

const char *cursor_string(cursor *in, size_t limit, size_t *length)
{
    const char *text = (const char *)in->next;
    const size_t reach = min_size(cursor_left(in), limit + 1);
    *length = strnlen(text, reach);
    if (*length == reach) {
        in->failed = true;
        *length = 0;
        return "";
    }
    in->next += *length + 1;
    return text;
}
