/*
 * Growing arrays, and bytes written or parsed field by field. A failure sticks, and is checked
 * once at the end.
 */
#ifndef COFFER_BASE_BUFFER_H
#define COFFER_BASE_BUFFER_H

#include <stdlib.h>

#include "base/bytes.h"
#include "coffer.h"

/* Returns the array, moved if need be. *capacity stays below `needed` if memory ran out. */
void *array_grow(void *array, size_t *capacity, size_t needed, size_t element_size);

/* Whether the array now has room for `needed` elements. */
#define ARRAY_RESERVE(array, capacity, needed)                               \
    ((needed) <= (capacity) ||                                               \
     ((array) = array_grow((array), &(capacity), (needed), sizeof *(array)), \
      (needed) <= (capacity)))

/* An array with its count. All zero is empty; free() `items` at the end. Items move as it grows. */
#define ARRAY_OF(type)   \
    struct {             \
        type *items;     \
        size_t count;    \
        size_t capacity; \
    }

/* Appends a value to an ARRAY_OF. False if memory ran out. */
#define ARRAY_PUSH(list, ...)                                          \
    (ARRAY_RESERVE((list).items, (list).capacity, (list).count + 1) && \
     ((list).items[(list).count++] = (__VA_ARGS__), true))

#define ARRAY_SORT(list, compare) \
    ((list).count > 1 ? qsort((list).items, (list).count, sizeof *(list).items, compare) : (void)0)

/* All zero is an empty buffer. */
typedef struct {
    uint8_t *data;
    size_t size;
    size_t capacity;
    bool failed;
} buffer;

/* Room for `size` more bytes, which the caller fills and then counts; NULL on failure. */
uint8_t *buffer_room(buffer *out, size_t size);
void buffer_put(buffer *out, const void *data, size_t size);
void buffer_put_u32(buffer *out, uint32_t value);
void buffer_put_varint(buffer *out, uint64_t value);
void buffer_free(buffer *out);

/* Maps a difference, taken modulo 2^64, so that small ones of either sign are small. */
static inline uint64_t zigzag(uint64_t difference)
{
    return difference << 1 ^ (0 - (difference >> 63));
}

static inline uint64_t unzigzag(uint64_t coded)
{
    return coded >> 1 ^ (0 - (coded & 1));
}

typedef struct {
    const uint8_t *next;
    const uint8_t *end;
    bool failed;
} cursor;

static inline size_t cursor_left(const cursor *in)
{
    return (size_t)(in->end - in->next);
}

uint64_t cursor_long_varint(cursor *in);

/* Zero on failure, as for the other numbers. */
static inline uint64_t cursor_varint(cursor *in)
{
    return in->next < in->end && *in->next < 0x80 ? *in->next++ : cursor_long_varint(in);
}

/* A varint that may not be above `limit`. */
static inline uint32_t cursor_at_most(cursor *in, uint32_t limit)
{
    const uint64_t value = cursor_varint(in);
    in->failed |= value > limit;
    return value > limit ? 0 : (uint32_t)value;
}

uint32_t cursor_u32(cursor *in);

/* NULL on failure. */
const uint8_t *cursor_bytes(cursor *in, size_t size);

/* Bytes up to a zero byte, at most `limit` of them. Empty on failure. */
const char *cursor_string(cursor *in, size_t limit, size_t *length);

#endif
