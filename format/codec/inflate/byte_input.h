/*
 * Bytes that are pulled through a buffer: from a descriptor, from memory or from a decompressor.
 * A parser reads between `next` and `end`, and advances `next` itself.
 */
#ifndef COFFER_CODEC_INFLATE_BYTE_INPUT_H
#define COFFER_CODEC_INFLATE_BYTE_INPUT_H

#include "base/bytes.h"
#include "base/error.h"

/* The most bytes that a parser may ask to see in one piece. */
#define INPUT_LOOKAHEAD_MAX 4096

/* So many bytes after `end` can be read, though they mean nothing. */
#define INPUT_PADDING 32

typedef struct byte_input byte_input;

/* Embed it first in the provider's own struct. */
struct byte_input {
    const uint8_t *next;
    const uint8_t *end;
    bool ended; /* No bytes follow `end`. */

    /*
     * Adds bytes or sets `ended`. It may move the unread bytes, which are fewer than
     * INPUT_LOOKAHEAD_MAX.
     */
    coffer_status (*fill)(byte_input *self);

    /* Passes over up to `size` bytes after an emptied buffer, and counts them. It may be NULL. */
    uint64_t (*seek)(byte_input *self, uint64_t size);
};

static inline size_t input_available(const byte_input *input)
{
    return (size_t)(input->end - input->next);
}

/* Makes `size` bytes available in one piece, or all that are left if those are fewer. */
static inline coffer_status input_peek(byte_input *input, size_t size)
{
    while (input_available(input) < size && !input->ended) {
        TRY(input->fill(input));
    }
    return COFFER_OK;
}

/* The calls below give DAMAGED, as "the input is cut short", if the bytes are not there. */
coffer_status input_fail_cut_short(void);
coffer_status input_require(byte_input *input, size_t size);
coffer_status input_read(byte_input *input, void *to, size_t size);
coffer_status input_skip(byte_input *input, uint64_t size);

#endif
