/*
 * The history: the content that the writer has seen, end to end, as files read it. A position
 * counts its bytes from the start. For the latest bytes, the window, it has the bytes themselves
 * and an index of their anchors. For far more of them it has spans, which say where in the blocks
 * they are stored. A match is thus found in an earlier file, and inherits that file's extents.
 */
#ifndef COFFER_WRITE_SHARE_HISTORY_H
#define COFFER_WRITE_SHARE_HISTORY_H

#include "base/buffer.h"
#include "base/region.h"
#include "base/thresholds.h"
#include "write/share/anchors.h"

#define SPAN_LENGTH_MAX ((1U << 22) - 1)

typedef enum {
    SPAN_SHARED,  /* the stored bytes may be referred to more than once */
    SPAN_PRIVATE, /* they were stored for the span's file, and nothing else refers to them */
    SPAN_ERASED   /* that file was taken out again, and its bytes with it */
} span_state;

/* Bytes of the history that lie together in one block. None is longer than a piece. */
typedef struct {
    uint64_t position;
    uint32_t block;
    uint32_t block_offset;
    uint32_t file; /* the node that was being placed; it never falls from one span to the next */
    unsigned length : 22;
    unsigned state : 2;     /* a span_state */
    unsigned algorithm : 8; /* files share bytes only if they asked for the same one */
} span;

/* All zero but `window_size` is an empty history. */
typedef struct {
    size_t window_size; /* a power of two */
    uint64_t end;       /* the position of the next byte */
    region window;      /* a ring: a position's byte is at the position modulo the size */

    /* By fingerprint, the latest anchor: its place in the ring, and above that some check bits. */
    uint32_t *anchors;
    region index;         /* their memory */
    ARRAY_OF(span) spans; /* by position; bytes that are stored nowhere have none */
} history;

/* The window of a compression level. */
size_t history_window_size(uint32_t level);

/* What finding matches takes at that level, apart from the spans and digests of the content. */
size_t history_memory(uint32_t level);

/* Allocates the window and its index, if that is not done yet. */
coffer_status history_reserve(history *past);

/* Says where some of the bytes that are appended next are stored. Positions must rise. */
coffer_status history_add_span(history *past, span added);

/* Appends at most a piece. Pointers to spans do not outlive this call or the one above. */
coffer_status history_append(history *past, const uint8_t *data, size_t size, anchor_list anchors);

/*
 * Forgets half of the spans: the shortest, and of those the oldest, but none of the latest quarter.
 * So most of the bytes of an old file can still be referred to, however much has come since.
 */
void history_thin_spans(history *past);

/* The index of the first span that ends after the position; the count of spans if none does. */
size_t history_find_span(const history *past, uint64_t position);

/* Notes that the stored bytes of this range are referred to again. */
void history_mark_shared(history *past, uint64_t position, size_t size);

/* The index of the first span of this file or a later one. */
size_t history_find_file(const history *past, uint32_t file);
void history_free(history *past);

/* Whether the byte at this position is in the window, and stays while `more` are appended. */
static inline bool history_holds(const history *past, uint64_t position, size_t more)
{
    return past->end + more <= position + past->window_size;
}

/* The index has a slot for this many bytes of the window, which is 2.5 slots an anchor. */
#define HISTORY_BYTES_PER_SLOT 32

static inline uint32_t *history_slot(const history *past, uint32_t fingerprint)
{
    const uint64_t slot_count = past->window_size / HISTORY_BYTES_PER_SLOT;
    return &past->anchors[fingerprint * slot_count >> 32];
}

/* The fingerprint's low bits, which did not pick the slot, placed above an offset in the ring. */
static inline uint32_t history_check_bits(const history *past, uint32_t fingerprint)
{
    return fingerprint * (uint32_t)past->window_size;
}

#endif
