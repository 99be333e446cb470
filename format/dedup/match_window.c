#include "dedup/match_window.h"

#include <stdlib.h>

#include "base/error.h"
#include "base/thresholds.h"
#include "dedup/hashing/sketches.h"

/* Slots are fetched this many anchors ahead, since nearly each is a cache miss. */
#define PREFETCH_DISTANCE 16

#define HINT_CELL (8 * KIB)
#define HINT_SLOTS ((size_t)1 << 15)

size_t window_size_for(uint32_t level)
{
    return (level <= 3 ? 1U : level <= 5 ? 2U : 4U) * QUICK_WINDOW_SIZE;
}

size_t window_memory(uint32_t level)
{
    const size_t window_size = window_size_for(level);
    return window_size + window_size / WINDOW_BYTES_PER_SLOT * sizeof(uint32_t) +
           (SKETCH_SLOTS + HINT_SLOTS) * sizeof(uint32_t);
}

coffer_status window_add_span(match_window *window, span added)
{
    TRY(window_reserve(window));
    for (; window->hinted_cells * HINT_CELL < added.position + added.length;
         window->hinted_cells++) {
        window->span_hints[window->hinted_cells % HINT_SLOTS] = (uint32_t)window->spans.count;
    }
    return ARRAY_PUSH(window->spans, added) ? COFFER_OK : FAIL_MEMORY();
}

coffer_status window_reserve(match_window *window)
{
    if (window->anchors) {
        return COFFER_OK;
    }
    TRY(region_reserve(&window->ring, window->size));
    const size_t slot_count = window->size / WINDOW_BYTES_PER_SLOT;
    TRY(region_reserve_zeros(&window->index, (slot_count + HINT_SLOTS) * sizeof(uint32_t)));
    window->anchors = (void *)window->index.data;
    window->span_hints = window->anchors + slot_count;
    return COFFER_OK;
}

static void index_anchors(const match_window *window, anchor_list anchors)
{
    const match_window fixed = *window; /* a copy, which the stores below cannot alias */
    const uint32_t mask = (uint32_t)fixed.size - 1;
    for (size_t i = 0; i < anchors.count; i++) {
        const anchor *ahead = &anchors.items[min_size(i + PREFETCH_DISTANCE, anchors.count - 1)];
        __builtin_prefetch(window_slot(&fixed, ahead->fingerprint), 1);
        const anchor next = anchors.items[i];
        *window_slot(&fixed, next.fingerprint) = window_check_bits(&fixed, next.fingerprint) |
                                                 (((uint32_t)fixed.end + next.offset) & mask);
    }
}

/*
 * The octave of lengths at which dropping stops, and how many spans of that octave go, in *count.
 */
static uint32_t last_octave_dropped(const span *spans, size_t span_count, size_t *count)
{
    size_t counts[32] = {0};
    for (size_t i = 0; i < span_count; i++) {
        counts[floor_log2(spans[i].length | 1U)]++;
    }
    uint32_t octave = 0;
    for (; *count > counts[octave]; octave++) {
        *count -= counts[octave];
    }
    return octave;
}

void window_thin_spans(match_window *window)
{
    span *spans = window->spans.items;
    const size_t old_count = window->spans.count - window->spans.count / 4;
    size_t to_drop = window->spans.count / 2;
    const uint32_t last_octave = last_octave_dropped(spans, old_count, &to_drop);
    size_t kept = 0;
    for (size_t i = 0; i < window->spans.count; i++) {
        const uint32_t octave = floor_log2(spans[i].length | 1U);
        if (i >= old_count || octave > last_octave || (octave == last_octave && to_drop == 0)) {
            spans[kept++] = spans[i];
        } else if (octave == last_octave) {
            to_drop--;
        }
    }
    window->spans.count = kept;
}

coffer_status window_append(match_window *window, const uint8_t *data, size_t size,
                            anchor_list anchors)
{
    TRY(window_reserve(window));
    const size_t at = (size_t)(window->end & (window->size - 1));
    const size_t before_wrap = min_size(size, window->size - at);
    index_anchors(window, anchors);
    memcpy(window->ring.data + at, data, before_wrap);
    memcpy(window->ring.data, data + before_wrap, size - before_wrap);
    window->end += size;
    (void)CROSSES(QUICK_WINDOW_SIZE, window->end > window->size);
    /* This leaves room for the spans of some more pieces, so the array need not grow again. */
    if (CROSSES(WINDOW_SPANS_MAX,
                window->spans.count >= WINDOW_SPANS_MAX - WINDOW_SPANS_MAX / 16)) {
        window_thin_spans(window);
    }
    return COFFER_OK;
}

typedef struct {
    size_t low;
    size_t high;
} index_range;

/* One step of the search for the first span that ends after the position. */
static void narrow(const match_window *window, uint64_t position, size_t probe, index_range *left)
{
    if (probe < left->low || probe >= left->high) {
        return;
    }
    const span *probed = &window->spans.items[probe];
    if (probed->position + probed->length <= position) {
        left->low = probe + 1;
    } else {
        left->high = probe;
    }
}

size_t window_find_span(const match_window *window, uint64_t position)
{
    index_range left = {0, window->spans.count};
    if (left.high > 0) {
        /* The hints are only the first probes of the search, so a wrong one costs only time. */
        const uint64_t cell = position / HINT_CELL;
        narrow(window, position, (size_t)window->span_hints[cell % HINT_SLOTS] - 1, &left);
        narrow(window, position, window->span_hints[(cell + 1) % HINT_SLOTS], &left);
    }
    while (left.low < left.high) {
        narrow(window, position, left.low + (left.high - left.low) / 2, &left);
    }
    return left.low;
}

void window_mark_shared(match_window *window, uint64_t position, size_t size)
{
    for (size_t i = window_find_span(window, position);
         i < window->spans.count && window->spans.items[i].position < position + size; i++) {
        if (window->spans.items[i].state == SPAN_PRIVATE) {
            window->spans.items[i].state = SPAN_SHARED;
        }
    }
}

size_t window_find_file(const match_window *window, uint32_t file)
{
    size_t low = 0;
    for (size_t high = window->spans.count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (window->spans.items[middle].file < file) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

void window_free(match_window *window)
{
    region_free(&window->ring);
    region_free(&window->index);
    free(window->spans.items);
}
