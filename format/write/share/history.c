#include "write/share/history.h"

#include <stdlib.h>

#include "base/error.h"
#include "base/thresholds.h"
#include "write/share/sketches.h"

/* Slots are fetched this many anchors ahead, since nearly each is a cache miss. */
#define PREFETCH_DISTANCE 16

size_t history_window_size(uint32_t level)
{
    return (level <= 3 ? 1U : level <= 5 ? 2U : 4U) * QUICK_WINDOW_SIZE;
}

size_t history_memory(uint32_t level)
{
    const size_t window_size = history_window_size(level);
    return window_size + window_size / HISTORY_BYTES_PER_SLOT * sizeof(uint32_t) +
           SKETCH_SLOTS * sizeof(uint32_t);
}

coffer_status history_add_span(history *past, span added)
{
    return ARRAY_PUSH(past->spans, added) ? COFFER_OK : FAIL_MEMORY();
}

coffer_status history_reserve(history *past)
{
    if (past->anchors) {
        return COFFER_OK;
    }
    TRY(region_reserve(&past->window, past->window_size));
    TRY(region_reserve_zeros(&past->index,
                             past->window_size / HISTORY_BYTES_PER_SLOT * sizeof *past->anchors));
    past->anchors = (void *)past->index.data;
    return COFFER_OK;
}

static void index_anchors(const history *past, anchor_list anchors)
{
    const history fixed = *past; /* a copy, which the stores below cannot alias */
    const uint32_t mask = (uint32_t)fixed.window_size - 1;
    for (size_t i = 0; i < anchors.count; i++) {
        const anchor *ahead = &anchors.items[min_size(i + PREFETCH_DISTANCE, anchors.count - 1)];
        __builtin_prefetch(history_slot(&fixed, ahead->fingerprint), 1);
        const anchor next = anchors.items[i];
        *history_slot(&fixed, next.fingerprint) = history_check_bits(&fixed, next.fingerprint) |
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

void history_thin_spans(history *past)
{
    span *spans = past->spans.items;
    const size_t old_count = past->spans.count - past->spans.count / 4;
    size_t to_drop = past->spans.count / 2;
    const uint32_t last_octave = last_octave_dropped(spans, old_count, &to_drop);
    size_t kept = 0;
    for (size_t i = 0; i < past->spans.count; i++) {
        const uint32_t octave = floor_log2(spans[i].length | 1U);
        if (i >= old_count || octave > last_octave || (octave == last_octave && to_drop == 0)) {
            spans[kept++] = spans[i];
        } else if (octave == last_octave) {
            to_drop--;
        }
    }
    past->spans.count = kept;
}

coffer_status history_append(history *past, const uint8_t *data, size_t size, anchor_list anchors)
{
    TRY(history_reserve(past));
    const size_t at = (size_t)(past->end & (past->window_size - 1));
    const size_t before_wrap = min_size(size, past->window_size - at);
    index_anchors(past, anchors);
    memcpy(past->window.data + at, data, before_wrap);
    memcpy(past->window.data, data + before_wrap, size - before_wrap);
    past->end += size;
    (void)CROSSES(QUICK_WINDOW_SIZE, past->end > past->window_size);
    /* This leaves room for the spans of some more pieces, so the array need not grow again. */
    if (CROSSES(HISTORY_SPANS_MAX,
                past->spans.count >= HISTORY_SPANS_MAX - HISTORY_SPANS_MAX / 16)) {
        history_thin_spans(past);
    }
    return COFFER_OK;
}

size_t history_find_span(const history *past, uint64_t position)
{
    size_t low = 0;
    for (size_t high = past->spans.count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        const span *probed = &past->spans.items[middle];
        if (probed->position + probed->length <= position) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

void history_mark_shared(history *past, uint64_t position, size_t size)
{
    for (size_t i = history_find_span(past, position);
         i < past->spans.count && past->spans.items[i].position < position + size; i++) {
        if (past->spans.items[i].state == SPAN_PRIVATE) {
            past->spans.items[i].state = SPAN_SHARED;
        }
    }
}

size_t history_find_file(const history *past, uint32_t file)
{
    size_t low = 0;
    for (size_t high = past->spans.count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (past->spans.items[middle].file < file) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

void history_free(history *past)
{
    region_free(&past->window);
    region_free(&past->index);
    free(past->spans.items);
}
