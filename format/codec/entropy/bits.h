/*
 * The bit writer and the bit reader. Bits fill each byte from its lowest bit, and a field's lowest
 * bit goes first. Both move eight bytes at a time, into CODEC_PADDING where they must, and both
 * stay in bounds whatever happens: going too far is reported at the end.
 */
#ifndef COFFER_CODEC_ENTROPY_BITS_H
#define COFFER_CODEC_ENTROPY_BITS_H

#include <stdbool.h>

#include "base/bytes.h"

/* What may be added between two flushes, or taken between two refills. */
#define BITS_PER_ROUND 56

typedef struct {
    uint64_t pending;
    uint32_t pending_count;
    uint8_t *next;
    uint8_t *start;
    uint8_t *full; /* one past the capacity: `next` stops here */
} bit_writer;

ALWAYS_INLINE bit_writer bit_writer_start(uint8_t *output, size_t capacity)
{
    return (bit_writer){.next = output, .start = output, .full = output + capacity + 1};
}

/* `value` has no bit set above its `count`. */
ALWAYS_INLINE void bits_add(bit_writer *writer, uint64_t value, uint32_t count)
{
    writer->pending |= value << writer->pending_count;
    writer->pending_count += count;
}

ALWAYS_INLINE void bits_flush(bit_writer *writer)
{
    store64(writer->next, writer->pending);
    uint8_t *next = writer->next + (writer->pending_count >> 3);
    writer->next = next < writer->full ? next : writer->full;
    writer->pending >>= writer->pending_count & 56;
    writer->pending_count &= 7;
}

ALWAYS_INLINE void bits_put(bit_writer *writer, uint64_t value, uint32_t count)
{
    bits_add(writer, value, count);
    bits_flush(writer);
}

/* Elias gamma, for a value from 1 to 2^28 - 1: k zeros, a one, then the k bits below the top. */
ALWAYS_INLINE void bits_put_gamma(bit_writer *writer, uint32_t value)
{
    const uint32_t width = floor_log2(value);
    const uint64_t rest = value ^ (1U << width);
    bits_put(writer, (rest << 1 | 1) << width, 2 * width + 1);
}

ALWAYS_INLINE uint64_t bits_written(const bit_writer *writer)
{
    return 8 * (uint64_t)(writer->next - writer->start) + writer->pending_count;
}

/* Pads the last byte with zeros. False if the bits did not fit. */
ALWAYS_INLINE bool bit_writer_finish(bit_writer *writer, size_t *size)
{
    bits_flush(writer);
    writer->pending_count = (writer->pending_count + 7) & 8;
    bits_flush(writer);
    *size = (size_t)(writer->next - writer->start);
    return writer->next < writer->full;
}

typedef struct {
    const uint8_t *data;
    size_t size;
    size_t position; /* in bits; may run past the end, where what is read means nothing */
    uint64_t window; /* the bits from `position` on */
} bit_reader;

ALWAYS_INLINE bit_reader bit_reader_start(const uint8_t *data, size_t size)
{
    return (bit_reader){.data = data, .size = size};
}

/* Has no bounds check: the caller must know that the position is within the padding. */
ALWAYS_INLINE void bits_refill_unchecked(bit_reader *reader)
{
    reader->window = load64(reader->data + (reader->position >> 3)) >> (reader->position & 7);
}

ALWAYS_INLINE void bits_refill(bit_reader *reader)
{
    const size_t byte = min_size(reader->position >> 3, reader->size);
    reader->window = load64(reader->data + byte) >> (reader->position & 7);
}

ALWAYS_INLINE uint64_t bits_peek(const bit_reader *reader, uint32_t count)
{
    return reader->window & (((uint64_t)1 << count) - 1);
}

ALWAYS_INLINE void bits_skip(bit_reader *reader, uint32_t count)
{
    reader->window >>= count;
    reader->position += count;
}

/* Up to 32 bits that an earlier refill brought in. */
ALWAYS_INLINE uint32_t bits_take(bit_reader *reader, uint32_t count)
{
    const uint32_t value = (uint32_t)bits_peek(reader, count);
    bits_skip(reader, count);
    return value;
}

ALWAYS_INLINE uint32_t bits_get(bit_reader *reader, uint32_t count)
{
    bits_refill(reader);
    return bits_take(reader, count);
}

/* Zero if the bits are no gamma code. */
ALWAYS_INLINE uint32_t bits_get_gamma(bit_reader *reader)
{
    bits_refill(reader);
    if (bits_peek(reader, 28) == 0) {
        return 0;
    }
    const uint32_t width = (uint32_t)__builtin_ctzll(reader->window);
    bits_skip(reader, width + 1);
    return 1U << width | bits_take(reader, width);
}

ALWAYS_INLINE bool bits_overran(const bit_reader *reader)
{
    return reader->position > 8 * reader->size;
}

/* The bytes that the bits so far have touched. */
ALWAYS_INLINE size_t bits_bytes_used(const bit_reader *reader)
{
    return (reader->position + 7) >> 3;
}

/* Whether exactly the input was used, and the last byte is padded with zeros. */
ALWAYS_INLINE bool bit_reader_finish(bit_reader *reader)
{
    return bits_bytes_used(reader) == reader->size &&
           bits_get(reader, (uint32_t)(8 * reader->size - reader->position)) == 0;
}

#endif
