/*
 * The forward transform, in linear time. Each LMS substring (the text from one LMS suffix to the
 * next) is named by its rank. The string of names is sorted by recursion, which orders the LMS
 * suffixes, and the other suffixes are induced from them: see induce.h.
 */
#include "codec/bwt/induce.h"
#include "codec/entropy/histogram.h"

enum {
    SCAN_BATCH = 1024,
    SHORT_NAMES_MAX = (1 << 24) / 3 /* byte triples whose middle is the greatest */
};

typedef struct {
    uint32_t *cursors;
    uint32_t *counts; /* NULL where there is no room to keep them */
} buckets;

typedef enum {
    BUCKET_STARTS,
    BUCKET_ENDS
} bucket_side;

/* Finds the LMS suffixes from the last to the first, a batch at a time and without a branch on
 * each. */
typedef struct {
    uint32_t at;
    uint32_t is_s_type; /* 1 if the suffix at `at` is S-type, else 0 */
    uint32_t count;
    uint32_t found[SCAN_BATCH];
} lms_scan;

static void sort_names(const uint32_t *names, uint32_t size, uint32_t alphabet, uint32_t *slots,
                       size_t room);

/*
 * The slots that any block can need. A level below holds its names, as many slots and a cursor for
 * each distinct name. That passes the block's size only by the LMS suffixes two bytes apart, which
 * have few names; the levels below that one need at most a quarter more than the block.
 */
static size_t slot_count(size_t size)
{
    return size + max_size(size / 4, min_size(size / 2, SHORT_NAMES_MAX)) + 8;
}

size_t bwt_forward_memory(size_t size)
{
    return (slot_count(size) + 2 * (size_t)LOOK_AHEAD) * sizeof(uint32_t);
}

ALWAYS_INLINE void start_scan(sort_text text, lms_scan *scan)
{
    scan->at = text.size - 1;
    scan->is_s_type = 0;
}

ALWAYS_INLINE bool scan_lms(sort_text text, lms_scan *scan)
{
    const uint32_t stop = scan->at - min32(scan->at, SCAN_BATCH);
    uint32_t is_s_type = scan->is_s_type;
    uint32_t symbol = symbol_at(text, scan->at);
    size_t count = 0;
    for (uint32_t at = scan->at; at > stop; at--) {
        const uint32_t before = symbol_at(text, at - 1);
        const uint32_t before_is_s_type = (before - symbol - is_s_type) >> 31;
        scan->found[count] = at;
        count += is_s_type & ~before_is_s_type;
        is_s_type = before_is_s_type;
        symbol = before;
    }
    const bool moved = scan->at != stop;
    scan->at = stop;
    scan->is_s_type = is_s_type;
    scan->count = (uint32_t)count;
    return moved;
}

ALWAYS_INLINE void count_symbols(sort_text text, uint32_t *counts)
{
    if (!text.wide) {
        histogram_bytes(text.symbols, text.size, counts);
        return;
    }
    memset(counts, 0, text.alphabet * sizeof *counts);
    for (uint32_t at = 0; at < text.size; at++) {
        counts[symbol_at(text, at)]++;
    }
}

ALWAYS_INLINE void set_cursors(sort_text text, buckets table, bucket_side side)
{
    const uint32_t *counts = table.counts ? table.counts : table.cursors;
    if (!table.counts) {
        count_symbols(text, table.cursors);
    }
    for (uint32_t symbol = 0, sum = 0; symbol < text.alphabet; symbol++) {
        const uint32_t count = counts[symbol];
        table.cursors[symbol] = side == BUCKET_ENDS ? sum + count : sum;
        sum += count;
    }
}

ALWAYS_INLINE void induce(sort_text text, induce_goal goal, buckets table, induce_job job)
{
    set_cursors(text, table, BUCKET_STARTS);
    induce_upward(text, goal, job);
    set_cursors(text, table, BUCKET_ENDS);
    induce_downward(text, goal, job);
}

/* Puts the LMS suffixes at the ends of their buckets, in any order, and returns their number. */
ALWAYS_INLINE uint32_t seed_lms(sort_text text, buckets table, uint32_t *slots, lms_scan *scan)
{
    uint32_t count = 0;
    memset(slots, 0, text.size * sizeof *slots);
    set_cursors(text, table, BUCKET_ENDS);
    for (start_scan(text, scan); scan_lms(text, scan); count += scan->count) {
        for (uint32_t i = 0; i < scan->count; i++) {
            slots[--table.cursors[symbol_at(text, scan->found[i])]] = scan->found[i];
        }
    }
    return count;
}

/*
 * Stores each LMS substring's length, or 0 for the last. LMS positions are at least two apart, so
 * position / 2 gives each a slot of its own.
 */
ALWAYS_INLINE void store_lengths(sort_text text, uint32_t *slots, lms_scan *scan)
{
    uint32_t next = 0;
    memset(slots, 0, text.size / 2 * sizeof *slots);
    for (start_scan(text, scan); scan_lms(text, scan);) {
        for (uint32_t i = 0; i < scan->count; i++) {
            const uint32_t lms = scan->found[i];
            slots[lms / 2] = next ? next - lms + 1 : 0;
            next = lms;
        }
    }
}

ALWAYS_INLINE bool same_text(sort_text text, size_t a, size_t b, size_t length)
{
    const size_t width = text.wide ? sizeof(uint32_t) : 1;
    const uint8_t *first = (const uint8_t *)text.symbols + a * width;
    const uint8_t *second = (const uint8_t *)text.symbols + b * width;
    size_t left = length * width;
    for (; left > 8; left -= 8, first += 8, second += 8) {
        if (load64(first) != load64(second)) {
            return false;
        }
    }
    return (load64(first) ^ load64(second)) << ((64 - 8 * left) & 63) == 0;
}

/* Replaces each length by a name from 1 up, and returns the highest. */
ALWAYS_INLINE uint32_t name_lms(sort_text text, uint32_t *slots, uint32_t count)
{
    const uint32_t *sorted = slots + text.size - count;
    uint32_t name = 0;
    uint32_t previous = 0;
    uint32_t previous_length = UINT32_MAX;
    for (uint32_t i = 0; i < count; i++) {
        const uint32_t coming = sorted[min32(i + LOOK_AHEAD, count - 1)];
        __builtin_prefetch(&slots[coming / 2]);
        fetch_symbol(text, coming);
        const uint32_t lms = sorted[i];
        const uint32_t length = slots[lms / 2];
        name += length != previous_length || !same_text(text, previous, lms, length);
        slots[lms / 2] = name;
        previous = lms;
        previous_length = length;
    }
    return name;
}

static void gather_names(const uint32_t *slots, uint32_t *names, uint32_t count)
{
    for (uint32_t found = 0; found < count; slots++) {
        names[found] = *slots - 1;
        found += *slots != 0;
    }
}

/* Turns the first slots from the LMS suffixes' numbers into their positions. */
ALWAYS_INLINE void locate_lms(sort_text text, uint32_t *slots, uint32_t count, lms_scan *scan)
{
    uint32_t *positions = slots + text.size;
    for (start_scan(text, scan); scan_lms(text, scan);) {
        for (uint32_t i = 0; i < scan->count; i++) {
            *--positions = scan->found[i];
        }
    }
    for (uint32_t i = 0; i < count; i++) {
        __builtin_prefetch(&positions[slots[min32(i + LOOK_AHEAD, count - 1)]]);
        slots[i] = positions[slots[i]];
    }
}

/* Moves the sorted LMS suffixes from the first slots to the ends of their buckets. */
ALWAYS_INLINE void spread_lms(sort_text text, buckets table, uint32_t *slots, uint32_t count)
{
    memset(slots + count, 0, (text.size - count) * sizeof *slots);
    set_cursors(text, table, BUCKET_ENDS);
    for (uint32_t *slot = slots + count - 1; slot >= slots; slot--) {
        fetch_symbol(text, slot[-LOOK_AHEAD]);
        const uint32_t lms = *slot;
        *slot = 0;
        slots[--table.cursors[symbol_at(text, lms)]] = lms;
    }
}

/* `room` counts the slots that the levels below may use. */
ALWAYS_INLINE void sort_level(sort_text text, induce_goal goal, buckets table, induce_job job,
                              size_t room)
{
    lms_scan scan = {0};
    if (table.counts) {
        count_symbols(text, table.counts);
    }
    const uint32_t count = seed_lms(text, table, job.slots, &scan);
    if (count > 1) {
        uint32_t *names = job.slots + room - count;
        induce(text, INDUCE_LMS, table, job);
        store_lengths(text, job.slots, &scan);
        const uint32_t alphabet = name_lms(text, job.slots, count);
        gather_names(job.slots, names, count);
        sort_names(names, count, alphabet, job.slots, room - count);
        locate_lms(text, job.slots, count, &scan);
        if (text.wide && table.counts) {
            count_symbols(text, table.counts); /* the level below wrote over them */
        }
        spread_lms(text, table, job.slots, count);
    }
    induce(text, goal, table, job);
}

static void sort_names(const uint32_t *names, uint32_t size, uint32_t alphabet, uint32_t *slots,
                       size_t room)
{
    if (alphabet == size) {
        for (uint32_t i = 0; i < size; i++) {
            slots[names[i]] = i;
        }
        return;
    }
    const sort_text text = {.symbols = names, .wide = true, .size = size, .alphabet = alphabet};
    uint32_t *cursors = slots + size;
    const buckets table = {cursors, room - size >= 2 * alphabet ? cursors + alphabet : NULL};
    sort_level(text, INDUCE_SUFFIXES, table, (induce_job){.slots = slots, .cursors = cursors},
               room);
}

/* The column is narrower than the slots and starts before them, so it never overtakes them. */
static void pack_column(const uint32_t *slots, size_t count, uint8_t *column)
{
    uint8_t batch[SCAN_BATCH];
    for (size_t done = 0; done < count; done += SCAN_BATCH) {
        const size_t part = min_size(SCAN_BATCH, count - done);
        for (size_t i = 0; i < part; i++) {
            batch[i] = (uint8_t)slots[done + i];
        }
        memcpy(column + done, batch, part);
    }
}

void bwt_forward(const uint8_t *data, size_t size, void *memory, bwt_starts *starts)
{
    uint32_t cursors[256];
    uint32_t counts[256];
    uint32_t *slots = (uint32_t *)memory + LOOK_AHEAD;
    const sort_text text = {.symbols = data, .size = (uint32_t)size, .alphabet = 256};
    const induce_job job = {slots, cursors, starts, bwt_segment_shift(size)};
    sort_level(text, INDUCE_COLUMN, (buckets){cursors, counts}, job, slot_count(size));

    uint8_t *column = memory;
    const size_t whole_row = starts->rows[0];
    column[0] = data[size - 1];
    pack_column(slots, whole_row - 1, column + 1);
    pack_column(slots + whole_row, size - whole_row, column + whole_row);
}
