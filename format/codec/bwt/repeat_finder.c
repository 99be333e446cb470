/*
 * Looks for repeats at anchors: the positions where a rolling hash of the last bytes has its top
 * bits zero, which are the same in every copy. Text with many copies sorts into long runs and is
 * nearly free as it is, so a repeat is worth more the rarer its anchors are.
 */
#include "codec/bwt/repeats.h"

enum {
    HASH_SHIFT = 3,   /* a byte leaves the hash after 64 / HASH_SHIFT more */
    ANCHOR_BITS = 2,  /* one place in four is an anchor */
    WORTH_UNIT = 256, /* the worth of an anchor that occurs just twice */
    LENGTH_ALWAYS = 4096,
    SLOT_BITS_MAX = 24,
    BATCH = 1024
};

typedef struct {
    const uint8_t *data;
    size_t size;
    uint32_t *latest; /* by slot: where its anchor was last seen */
    uint8_t *copies;  /* by slot: how often in the whole block, up to 255 */
    uint32_t slot_bits;
} finder;

typedef struct {
    size_t start;
    size_t end;
    size_t distance;
} candidate;

typedef struct {
    size_t end; /* of the bytes hashed so far */
    uint64_t hash;
    size_t count;
    uint32_t places[BATCH];
    uint32_t slots[BATCH];
} anchor_batch;

ALWAYS_INLINE uint64_t roll(uint64_t hash, uint8_t byte)
{
    return (hash << HASH_SHIFT) + (byte + 1U) * 0x9E3779B97F4A7C15;
}

ALWAYS_INLINE bool is_anchor(uint64_t hash)
{
    return hash >> (64 - ANCHOR_BITS) == 0;
}

ALWAYS_INLINE size_t slot_of(const finder *state, uint64_t hash)
{
    return (size_t)((hash ^ hash >> 32) * 0x9E3779B97F4A7C15 >> (64 - state->slot_bits));
}

/* Lists the next bytes' anchors without a branch on each, so that their cache misses overlap. */
static bool next_anchors(const finder *state, anchor_batch *batch)
{
    const size_t start = batch->end;
    const size_t end = min_size(start + BATCH, state->size);
    uint64_t hash = batch->hash;
    size_t count = 0;
    for (size_t at = start; at < end; at++) {
        hash = roll(hash, state->data[at]);
        batch->places[count] = (uint32_t)at;
        batch->slots[count] = (uint32_t)slot_of(state, hash);
        count += is_anchor(hash);
    }
    batch->hash = hash;
    batch->end = end;
    batch->count = count;
    return start < end;
}

static void count_copies(const finder *state)
{
    for (anchor_batch batch = {0}; next_anchors(state, &batch);) {
        for (size_t i = 0; i < batch.count; i++) {
            uint8_t *copies = &state->copies[batch.slots[i]];
            *copies = (uint8_t)(*copies + (*copies < UINT8_MAX));
        }
    }
}

/* Gives each anchor the place where its slot was last used, or 0. */
static void swap_latest(const finder *state, const anchor_batch *batch, uint32_t *earlier)
{
    for (size_t i = 0; i < batch->count; i++) {
        earlier[i] = state->latest[batch->slots[i]];
        state->latest[batch->slots[i]] = batch->places[i];
        __builtin_prefetch(state->data + earlier[i]);
    }
}

/* Grows the match both ways from `at`, back to `floor` at most. */
static candidate extend(const finder *state, size_t at, size_t distance, size_t floor)
{
    const uint8_t *data = state->data;
    candidate found = {at, at, distance};
    while (found.end < state->size && data[found.end] == data[found.end - distance]) {
        found.end++;
    }
    floor = max_size(floor, distance);
    while (found.start > floor && data[found.start - 1] == data[found.start - 1 - distance]) {
        found.start--;
    }
    return found;
}

/* A far repeat takes more bits to name, so it must be worth more. */
static bool pays(const finder *state, candidate found)
{
    const size_t length = found.end - found.start;
    if (length < REPEAT_LENGTH_MIN || length >= LENGTH_ALWAYS) {
        return length >= LENGTH_ALWAYS;
    }
    uint64_t hash = 0;
    uint32_t worth = 0;
    for (size_t at = found.start; at < found.end; at++) {
        hash = roll(hash, state->data[at]);
        if (is_anchor(hash) && at - found.start >= 63 / HASH_SHIFT) {
            worth += 7 * WORTH_UNIT / (max32(state->copies[slot_of(state, hash)], 2) + 5);
        }
    }
    return worth >= (floor_log2((uint32_t)found.distance) + 12) * WORTH_UNIT / 2;
}

static void keep(repeat_split *split, const uint8_t *bytes, size_t count)
{
    memcpy(split->kept + split->kept_size, bytes, count);
    split->kept_size += count;
}

static void take_out(const finder *state, repeat_split *split, size_t done, candidate found)
{
    keep(split, state->data + done, found.start - done);
    split->repeats[split->repeat_count++] =
        (repeat){(uint32_t)(found.start - done), (uint32_t)(found.end - found.start),
                 (uint32_t)found.distance};
}

static void split_block(const finder *state, repeat_split *split)
{
    uint32_t earlier[BATCH] = {0};
    size_t done = 0;
    size_t judged = 0; /* no stretch is tried twice, which keeps the time linear */
    for (anchor_batch batch = {0}; next_anchors(state, &batch);) {
        swap_latest(state, &batch, earlier);
        for (size_t i = 0; i < batch.count; i++) {
            const size_t at = batch.places[i];
            if (earlier[i] == 0 || at < judged) {
                continue;
            }
            const candidate found = extend(state, at, at - earlier[i], done);
            judged = found.end;
            if (pays(state, found)) {
                take_out(state, split, done, found);
                done = found.end;
            }
        }
    }
    keep(split, state->data + done, state->size - done);
}

void repeats_find(const uint8_t *data, size_t size, void *scratch, repeat_split *split)
{
    split->kept_size = 0;
    split->repeat_count = 0;
    if (size <= REPEAT_LENGTH_MIN) {
        keep(split, data, size);
        return;
    }
    /* The most slots, at five bytes each, that the scratch holds. */
    const uint32_t slot_bits = min32(floor_log2((uint32_t)(size / 5 * 4)), SLOT_BITS_MAX);
    uint32_t *latest = scratch;
    const finder state = {data, size, latest, (uint8_t *)(latest + (1U << slot_bits)), slot_bits};
    memset(scratch, 0, (size_t)5 << slot_bits);
    count_copies(&state);
    split_block(&state, split);
}
