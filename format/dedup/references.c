#include "dedup/references.h"

#include <stdlib.h>

#include "base/error.h"
#include "base/thresholds.h"

/* A piece refers to at most this many blocks, and one more for each 16 KiB of its size. */
#define BLOCKS_BASE 8
#define BYTES_PER_FURTHER_BLOCK (16 * KIB)

/* A piece has at most this many references, and one more for each 256 bytes of its size. */
#define REFERENCES_BASE 32
#define BYTES_PER_FURTHER_REFERENCE 256

#define DOUBLINGS_MAX 6

/*
 * From this level on blocks are large, and their codecs code far repeats more cheaply than extents.
 */
#define LEVEL_LARGE_BLOCKS 6

/* A block must give a piece this part of the block size, or a quarter of the piece. */
#define BLOCK_YIELD_DIVISOR 2048

/* For random access it must give this much, however small the blocks: each is one more decode. */
#define RANDOM_ACCESS_BLOCK_YIELD 1024

share_rules share_rules_for(const packing_view *packing, const piece *part, size_t extent_count)
{
    const bool large_blocks = packing->level >= LEVEL_LARGE_BLOCKS;
    const size_t doublings = min_size(extent_count / EXTENTS_PER_DOUBLING, DOUBLINGS_MAX);
    (void)CROSSES(EXTENTS_PER_DOUBLING, doublings > 0);
    const uint32_t yield = packing->random_access ? RANDOM_ACCESS_BLOCK_YIELD
                                                  : packing->block_size / BLOCK_YIELD_DIVISOR;
    share_rules rules = {.match_min = large_blocks ? 1024 : 256,
                         .reference_min = 48U << doublings,
                         .open_block_min = large_blocks ? 6144 : 1024,
                         .block_min = (uint32_t)min64(yield, part->size / 4)};
    /* A reference cuts a deflate stream, whose rest cannot be expanded. So it must save more. */
    if (packing->has_streams) {
        rules.match_min = 2048;
        rules.plan_min = (uint32_t)(part->size / 2);
    }
    rules.match_min = max32(rules.match_min, rules.reference_min);
    return rules;
}

static coffer_status add_reference(reference_list *planned, reference added)
{
    if (planned->count > 0) {
        reference *last = &planned->items[planned->count - 1];
        if (last->offset + last->length == added.offset && last->block == added.block &&
            last->block_offset + last->length == added.block_offset) {
            last->length += added.length;
            return COFFER_OK;
        }
    }
    return ARRAY_PUSH(*planned, added) ? COFFER_OK : FAIL_MEMORY();
}

coffer_status references_add_match(reference_list *planned, const match_window *window, match found,
                                   coffer_algorithm algorithm)
{
    const uint64_t end = found.position + found.length;
    for (size_t i = window_find_span(window, found.position);
         i < window->spans.count && window->spans.items[i].position < end; i++) {
        const span *source = &window->spans.items[i];
        if (source->state == SPAN_ERASED || source->algorithm != algorithm) {
            continue;
        }
        const uint64_t first = max64(source->position, found.position);
        const reference added = {
            .offset = found.offset + (uint32_t)(first - found.position),
            .length = (uint32_t)(min64(source->position + source->length, end) - first),
            .block = source->block,
            .block_offset = source->block_offset + (uint32_t)(first - source->position)};
        TRY(add_reference(planned, added));
    }
    return COFFER_OK;
}

/* An equal stretch between two changes is worth its extents from this length. */
#define KEPT_LENGTH_MIN 24

/* At most this share of a piece may have been overwritten. */
#define OVERWRITTEN_DIVISOR 32

static size_t count_equal(const uint8_t *a, const uint8_t *b, size_t limit)
{
    size_t length = 0;
    for (size_t step = 512; step > 0; step /= 8) {
        while (length + step <= limit && memcmp(a + length, b + length, step) == 0) {
            length += step;
        }
    }
    return length;
}

/* Appends the parts of the stored references, from *next on, that lie in a range of the piece. */
static coffer_status keep_range(reference_list *planned, const reference_list *stored, size_t *next,
                                uint32_t start, uint32_t end)
{
    for (; *next < stored->count && stored->items[*next].offset < end; ++*next) {
        const reference *whole = &stored->items[*next];
        const uint32_t from = max32(whole->offset, start);
        const uint32_t to = min32(whole->offset + whole->length, end);
        const uint32_t skipped = whole->block == COFFER_HOLE ? 0 : from - whole->offset;
        if (from < to && !ARRAY_PUSH(*planned, (reference){from, to - from, whole->block,
                                                           whole->block_offset + skipped})) {
            return FAIL_MEMORY();
        }
        if (whole->offset + whole->length > end) {
            break;
        }
    }
    return COFFER_OK;
}

coffer_status references_keep_equal(reference_list *planned, const reference_list *stored,
                                    const uint8_t *old, const piece *part)
{
    const uint32_t size = (uint32_t)part->size;
    uint32_t kept_end = 0;
    uint32_t changed = 0;
    size_t next = 0;
    planned->count = 0;
    for (uint32_t at = 0; at < size;) {
        const uint32_t length = (uint32_t)count_equal(old + at, part->data + at, size - at);
        if (length >= KEPT_LENGTH_MIN) {
            TRY(keep_range(planned, stored, &next, at, at + length));
            changed += at - kept_end;
            kept_end = at + length;
        }
        at += length + 1;
        if (CROSSES(OVERWRITTEN_RUN_MAX, at - kept_end > OVERWRITTEN_RUN_MAX) ||
            changed + at - kept_end > size / OVERWRITTEN_DIVISOR + 1) {
            planned->count = 0;
            break;
        }
    }
    return COFFER_OK;
}

size_t references_size(const reference_list *planned)
{
    size_t size = 0;
    for (size_t i = 0; i < planned->count; i++) {
        size += planned->items[i].length;
    }
    return size;
}

static void drop_short(reference_list *planned, const packing_view *packing, uint32_t least,
                       uint32_t least_if_open)
{
    size_t kept = 0;
    for (size_t i = 0; i < planned->count; i++) {
        const reference *each = &planned->items[i];
        if (each->length >= least &&
            (each->length >= least_if_open || !packing->is_open(packing->context, each->block))) {
            planned->items[kept++] = *each;
        }
    }
    planned->count = kept;
}

/* The bytes that a piece takes from one block. */
typedef struct {
    uint64_t block;
    uint32_t size;
} block_yield;

static size_t find_yield(const block_yield *yields, size_t count, uint64_t block)
{
    size_t index = 0;
    while (index < count && yields[index].block != block) {
        index++;
    }
    return index;
}

static int by_falling_size(const void *left, const void *right)
{
    const block_yield *a = left;
    const block_yield *b = right;
    if (a->size != b->size) {
        return a->size > b->size ? -1 : 1;
    }
    return a->block < b->block ? -1 : 1;
}

/* Sorts the blocks by what they yield, and returns how many of them are worth their decode. */
static size_t choose_blocks(const reference_list *planned, uint32_t least, size_t most,
                            block_yield *yields)
{
    size_t count = 0;
    for (size_t i = 0; i < planned->count; i++) {
        const size_t index = find_yield(yields, count, planned->items[i].block);
        if (index == count && CROSSES(BLOCKS_WEIGHED_MAX, count < BLOCKS_WEIGHED_MAX)) {
            yields[count++] = (block_yield){.block = planned->items[i].block};
        }
        if (index < count) {
            yields[index].size += planned->items[i].length;
        }
    }
    qsort(yields, count, sizeof *yields, by_falling_size);
    while (count > 0 && yields[count - 1].size < least) {
        count--;
    }
    /* Several are merged at once, or each later version would store the smallest again. */
    return count > most ? most - most / 4 : count;
}

void references_prune(reference_list *planned, const share_rules *rules,
                      const packing_view *packing, size_t piece_size)
{
    uint32_t least = rules->reference_min;
    do {
        drop_short(planned, packing, least, rules->open_block_min);
        least += least / 2;
    } while (planned->count > REFERENCES_BASE + piece_size / BYTES_PER_FURTHER_REFERENCE);

    block_yield yields[BLOCKS_WEIGHED_MAX];
    const size_t chosen = choose_blocks(planned, rules->block_min,
                                        BLOCKS_BASE + piece_size / BYTES_PER_FURTHER_BLOCK, yields);
    size_t kept = 0;
    for (size_t i = 0; i < planned->count; i++) {
        if (find_yield(yields, chosen, planned->items[i].block) < chosen) {
            planned->items[kept++] = planned->items[i];
        }
    }
    planned->count = kept;
    if (references_size(planned) < rules->plan_min) {
        planned->count = 0;
    }
}

void references_prune_patch(reference_list *planned, const share_rules *rules,
                            const packing_view *packing, size_t piece_size)
{
    drop_short(planned, packing, 1, rules->open_block_min);
    if (planned->count > REFERENCES_BASE + piece_size / BYTES_PER_FURTHER_REFERENCE ||
        references_size(planned) < rules->plan_min) {
        planned->count = 0;
    }
}

void references_mark_shared(const reference_list *planned, const match_list *found,
                            match_window *window)
{
    size_t first = 0;
    for (size_t i = 0; i < planned->count; i++) {
        const reference *taken = &planned->items[i];
        const uint32_t end = taken->offset + taken->length;
        while (found->items[first].offset + found->items[first].length <= taken->offset) {
            first++;
        }
        for (size_t next = first; next < found->count && found->items[next].offset < end; next++) {
            const match *source = &found->items[next];
            const uint32_t skipped = max32(taken->offset, source->offset) - source->offset;
            const uint32_t length = min32(source->length, end - source->offset) - skipped;
            window_mark_shared(window, source->position + skipped, length);
        }
    }
}
