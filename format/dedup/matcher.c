#include "dedup/matcher.h"

#include "base/error.h"

/* Slots are fetched this many anchors ahead, since nearly each is a cache miss. */
#define PREFETCH_DISTANCE 16

/*
 * A match may grow backwards over the ones before it, which mends a first guess that led to some
 * boilerplate and not to the file's earlier version. It does so for at most this many times its
 * forward length, so that the work stays linear.
 */
#define OVERTAKE_FACTOR 8

typedef struct {
    const match_window *window;
    const piece *part;
    size_t length_min;
    match_list *found;
    size_t next_anchor;
} search;

static size_t equal_after(const uint8_t *a, const uint8_t *b, size_t limit)
{
    size_t length = 0;
    for (; length + 8 <= limit; length += 8) {
        const uint64_t difference = load64(a + length) ^ load64(b + length);
        if (difference != 0) {
            return length + (size_t)__builtin_ctzll(difference) / 8;
        }
    }
    while (length < limit && a[length] == b[length]) {
        length++;
    }
    return length;
}

static size_t equal_before(const uint8_t *a, const uint8_t *b, size_t limit)
{
    size_t length = 0;
    for (; length + 8 <= limit; length += 8) {
        const uint64_t difference = load64(a - length - 8) ^ load64(b - length - 8);
        if (difference != 0) {
            return length + (size_t)__builtin_clzll(difference) / 8;
        }
    }
    while (length < limit && *(a - length - 1) == *(b - length - 1)) {
        length++;
    }
    return length;
}

static size_t end_of(const match *one)
{
    return (size_t)one->offset + one->length;
}

static size_t matched_until(const match_list *found)
{
    return found->count > 0 ? end_of(&found->items[found->count - 1]) : 0;
}

/*
 * Grows a match from `offset` in the piece and `at` in the ring, to `end` at most. The ring holds
 * the newest bytes below `seam` and older ones from there on, and a match stays on its side.
 */
static match grow(const search *state, size_t offset, size_t at, size_t end)
{
    const match_window *window = state->window;
    const size_t seam = (size_t)(window->end & (window->size - 1));
    const bool is_older = at >= seam;
    if (is_older && window->end < window->size) {
        return (match){.offset = (uint32_t)offset};
    }
    const uint8_t *ours = state->part->data + offset;
    const uint8_t *theirs = window->ring.data + at;
    const size_t after =
        equal_after(ours, theirs, min_size(end - offset, (is_older ? window->size : seam) - at));
    const size_t reach = offset - matched_until(state->found) + OVERTAKE_FACTOR * after;
    const size_t before =
        equal_before(ours, theirs, min_size(min_size(offset, reach), is_older ? at - seam : at));
    const uint64_t lap = window->end - seam - (is_older ? window->size : 0);
    return (match){lap + at - before, (uint32_t)(offset - before), (uint32_t)(before + after)};
}

/* Adds a match in place of those that it covers, and cuts it to start after the one before. */
static coffer_status add_match(match_list *found, match added)
{
    while (found->count > 0 && found->items[found->count - 1].offset >= added.offset) {
        found->count--;
    }
    if (found->count > 0) {
        match *last = &found->items[found->count - 1];
        const uint32_t overlap = (uint32_t)(max_size(end_of(last), added.offset) - added.offset);
        if (last->position - last->offset == added.position - added.offset &&
            end_of(last) >= added.offset) {
            last->length += added.length - overlap;
            return COFFER_OK;
        }
        if (last->length < added.length) {
            last->length -= overlap;
        } else {
            added =
                (match){added.position + overlap, added.offset + overlap, added.length - overlap};
        }
    }
    return ARRAY_PUSH(*found, added) ? COFFER_OK : FAIL_MEMORY();
}

/* Where in the ring the latest anchor like this one lies. Past the ring's end if there is none. */
static size_t candidate_for(const match_window *window, anchor probe)
{
    /* Check bits that differ leave a number that is too large for the ring. */
    return *window_slot(window, probe.fingerprint) ^ window_check_bits(window, probe.fingerprint);
}

/* Searches from `start`, where the last known chunk ends, to `end`, where the next begins. */
static coffer_status search_gap(search *state, size_t start, size_t end)
{
    const match_window *window = state->window;
    const anchor_list anchors = state->part->anchors;
    size_t next = state->next_anchor;
    if (!window->anchors) {
        return COFFER_OK;
    }
    for (size_t i = next; start < end && i < min_size(next + PREFETCH_DISTANCE, anchors.count);
         i++) {
        __builtin_prefetch(window_slot(window, anchors.items[i].fingerprint));
    }
    for (; next < anchors.count && anchors.items[next].offset < end; next++) {
        const anchor probe = anchors.items[next];
        if (probe.offset < start) {
            continue;
        }
        const anchor *ahead = &anchors.items[min_size(next + PREFETCH_DISTANCE, anchors.count - 1)];
        __builtin_prefetch(window_slot(window, ahead->fingerprint));
        const size_t at = candidate_for(window, probe);
        if (at >= window->size) {
            continue;
        }
        const match grown = grow(state, probe.offset, at, end);
        if (grown.length >= state->length_min && end_of(&grown) > probe.offset) {
            TRY(add_match(state->found, grown));
            start = end_of(&grown);
        } else {
            /* The anchors inside a match that is too short would only find it again. */
            start = end_of(&grown) - min_size(end_of(&grown), FINGERPRINT_SPAN);
        }
    }
    state->next_anchor = next;
    return COFFER_OK;
}

coffer_status matches_find(const match_window *window, const piece *part, const uint64_t *known,
                           size_t length_min, match_list *found)
{
    search state = {.window = window, .part = part, .length_min = length_min, .found = found};
    size_t gap = 0;
    size_t offset = 0;
    found->count = 0;
    for (size_t i = 0; i < part->chunk_count; offset += part->chunks[i++].size) {
        if (known[i] != CHUNK_UNKNOWN) {
            const size_t length = part->chunks[i].size;
            TRY(search_gap(&state, gap, offset));
            TRY(add_match(found, (match){known[i], (uint32_t)offset, (uint32_t)length}));
            gap = offset + length;
        }
    }
    return search_gap(&state, gap, offset);
}

size_t matches_size(const match_list *found)
{
    size_t size = 0;
    for (size_t i = 0; i < found->count; i++) {
        size += found->items[i].length;
    }
    return size;
}
