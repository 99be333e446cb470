/*
 * The window: the content that the writer has seen, end to end, as files read it. A position
 * counts its bytes from the start. For the latest bytes, the window, it has the bytes themselves
 * and an index of their anchors. For far more of them it has spans, which say where in the blocks
 * they are stored. A match is thus found in an earlier file, and inherits that file's extents.
 */
#ifndef COFFER_DEDUP_MATCH_WINDOW_H
#define COFFER_DEDUP_MATCH_WINDOW_H

#include "base/buffer.h"
#include "base/region.h"
#include "base/thresholds.h"
#include "dedup/hashing/anchors.h"

#define SPAN_LENGTH_MAX ((1U << 22) - 1)

typedef enum {
    SPAN_SHARED,  /* the stored bytes may be referred to more than once */
    SPAN_PRIVATE, /* they were stored for the span's file, and nothing else refers to them */
    SPAN_ERASED   /* that file was taken out again, and its bytes with it */
} span_state;

/* Bytes of the window that lie together in one block. None is longer than a piece. */
typedef struct {
    uint64_t position;
    uint32_t block;
    uint32_t block_offset;
    uint32_t file; /* the node that was being placed; it never falls from one span to the next */
    unsigned length : 22;
    unsigned state : 2;     /* a span_state */
    unsigned algorithm : 8; /* files share bytes only if they asked for the same one */
} span;

/* All zero but `size` is an empty window. */
typedef struct {
    size_t size;  /* a power of two */
    uint64_t end; /* the position of the next byte */
    region ring;  /* a ring: a position's byte is at the position modulo the size */

    /* By fingerprint, the latest anchor: its place in the ring, and above that some check bits. */
    uint32_t *anchors;
    region index;         /* their memory */
    ARRAY_OF(span) spans; /* by position; bytes that are stored nowhere have none */

    /*
     * For each cell of the latest positions, the first span that ends in it or later. These are
     * only hints: thinning the spans outdates them, and so does a later cell with the same slot.
     */
    uint32_t *span_hints;
    uint64_t hinted_cells; /* the cells before this one have been given theirs */
} match_window;

/* The window of a compression level. */
size_t window_size_for(uint32_t level);

/* What finding matches takes at that level, apart from the spans and digests of the content. */
size_t window_memory(uint32_t level);

/* Allocates the window and its index, if that is not done yet. */
coffer_status window_reserve(match_window *window);

/* Says where some of the bytes that are appended next are stored. Positions must rise. */
coffer_status window_add_span(match_window *window, span added);

/* Appends at most a piece. Pointers to spans do not outlive this call or the one above. */
coffer_status window_append(match_window *window, const uint8_t *data, size_t size,
                            anchor_list anchors);

/*
 * Forgets half of the spans: the shortest, and of those the oldest, but none of the latest quarter.
 * So most of the bytes of an old file can still be referred to, however much has come since.
 */
void window_thin_spans(match_window *window);

/* The index of the first span that ends after the position; the count of spans if none does. */
size_t window_find_span(const match_window *window, uint64_t position);

/* Notes that the stored bytes of this range are referred to again. */
void window_mark_shared(match_window *window, uint64_t position, size_t size);

/* The index of the first span of this file or a later one. */
size_t window_find_file(const match_window *window, uint32_t file);
void window_free(match_window *window);

/* Whether the byte at this position is in the window, and stays while `more` are appended. */
static inline bool window_holds(const match_window *window, uint64_t position, size_t more)
{
    return window->end + more <= position + window->size;
}

/* The index has a slot for this many bytes of the window, which is 2.5 slots an anchor. */
#define WINDOW_BYTES_PER_SLOT 32

static inline uint32_t *window_slot(const match_window *window, uint32_t fingerprint)
{
    const uint64_t slot_count = window->size / WINDOW_BYTES_PER_SLOT;
    return &window->anchors[fingerprint * slot_count >> 32];
}

/* The fingerprint's low bits, which did not pick the slot, placed above an offset in the ring. */
static inline uint32_t window_check_bits(const match_window *window, uint32_t fingerprint)
{
    return fingerprint * (uint32_t)window->size;
}

#endif
