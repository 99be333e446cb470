#include "read/cache/prefetch_queue.h"

#include <stdlib.h>

#include "base/bytes.h"

/* What a read's record costs in memory. Charging it bounds the number of reads in a window. */
#define READ_OVERHEAD 192

/* Reads happen nearly in order, so a match is looked for only among a block's earliest ones. */
#define SEARCH_MAX 64

#define CHUNKS_A_WINDOW 16

struct saved_chunk {
    region memory;
    size_t used;
    size_t owners;
    uint64_t number; /* of the stretch of positions that it serves */
};

/* All that is expected of one block. It exists while it has a read. */
typedef struct {
    lru_item item;
    expected_read *first;
    expected_read *last;
    uint32_t unsaved_count;
    uint32_t needed; /* the end of the furthest range, while any is unsaved */
} expected_block;

struct expected_read {
    lru_item item; /* on the prefetch queue's list; the key is the position after this read */
    expected_block *block;
    expected_read *next_in_block;
    uint32_t offset;
    uint32_t length;
    saved_chunk *chunk; /* NULL while only the block has the bytes */
    const uint8_t *copy;
};

static expected_block *find_block(prefetch_queue *coming, uint64_t number)
{
    return coming->reads.count > 0 ? (expected_block *)lru_find(&coming->blocks, number) : NULL;
}

uint64_t prefetch_queue_room(const prefetch_queue *coming)
{
    return coming->window - min64(coming->window, coming->end - coming->reached);
}

uint64_t prefetch_queue_weight(const coffer_extent *extent)
{
    return extent->length + READ_OVERHEAD;
}

void prefetch_queue_add(prefetch_queue *coming, const coffer_extent *extent)
{
    expected_read *read = calloc(1, sizeof *read);
    expected_block *block = find_block(coming, extent->block);
    if (read && !block && (block = calloc(1, sizeof *block)) != NULL) {
        block->item.key = extent->block;
        lru_insert(&coming->blocks, &block->item);
    }
    if (!read || !block) {
        free(read);
        return;
    }
    coming->end += prefetch_queue_weight(extent);
    read->item.key = coming->end;
    read->block = block;
    read->offset = extent->block_offset;
    read->length = (uint32_t)extent->length;
    *(block->first ? &block->last->next_in_block : &block->first) = read;
    block->last = read;
    block->needed =
        max32(block->unsaved_count++ > 0 ? block->needed : 0, read->offset + read->length);
    lru_move(&read->item, &coming->reads);
    if (!coming->next_to_prefetch) {
        coming->next_to_prefetch = read;
    }
}

void prefetch_queue_release(prefetch_queue *coming, saved_chunk *chunk)
{
    if (--chunk->owners > 0) {
        return;
    }
    if (coming->filling[chunk->number % PREFETCH_CHUNKS] == chunk) {
        coming->filling[chunk->number % PREFETCH_CHUNKS] = NULL;
    }
    coming->saved_size -= chunk->memory.capacity;
    region_free(&chunk->memory);
    free(chunk);
}

/* `before` is the read ahead of this one in its block, or NULL if this is the first. */
static void remove_read(prefetch_queue *coming, expected_read *read, expected_read *before)
{
    expected_block *block = read->block;
    *(before ? &before->next_in_block : &block->first) = read->next_in_block;
    if (block->last == read) {
        block->last = before;
    }
    if (read->chunk) {
        prefetch_queue_release(coming, read->chunk);
    }
    block->unsaved_count -= read->copy == NULL;
    if (!block->first) {
        lru_remove(&coming->blocks, &block->item);
        free(block);
    }
    if (coming->next_to_prefetch == read) {
        coming->next_to_prefetch = (expected_read *)read->item.newer;
    }
    lru_move(&read->item, NULL);
    free(read);
}

/* The oldest read of all is also the first of its block. */
static void remove_up_to(prefetch_queue *coming, uint64_t position)
{
    for (lru_item *oldest = coming->reads.oldest; oldest && oldest->key <= position;) {
        lru_item *next = oldest->newer;
        remove_read(coming, (expected_read *)oldest, NULL);
        oldest = next;
    }
}

void prefetch_queue_clear(prefetch_queue *coming)
{
    remove_up_to(coming, coming->end);
    coming->reached = coming->end;
}

uint32_t prefetch_queue_needs(prefetch_queue *coming, uint64_t block)
{
    const expected_block *found = find_block(coming, block);
    return found && found->unsaved_count > 0 ? found->needed : 0;
}

/* NULL if memory or the prefetch queue's share of it, a window and a quarter, has run out. */
static saved_chunk *create_chunk(prefetch_queue *coming, uint64_t number, size_t size)
{
    const bool fits = coming->saved_size + size <= coming->window + coming->window / 4;
    saved_chunk *chunk = fits ? calloc(1, sizeof *chunk) : NULL;
    if (!chunk || region_reserve(&chunk->memory, size) != COFFER_OK) {
        free(chunk);
        return NULL;
    }
    chunk->number = number;
    coming->saved_size += chunk->memory.capacity;
    return chunk;
}

/* A read that is long, or does not fit in the chunk of its position, gets a chunk of its own. */
static saved_chunk *chunk_for(prefetch_queue *coming, const expected_read *read)
{
    const size_t span = (size_t)min64(coming->window / CHUNKS_A_WINDOW + 1, 256 * MIB);
    const uint64_t number = read->item.key / span;
    saved_chunk **shared = &coming->filling[number % PREFETCH_CHUNKS];
    if (read->length <= span / 4 && (!*shared || (*shared)->number != number)) {
        *shared = create_chunk(coming, number, span);
    }
    const bool fits = *shared && (*shared)->number == number &&
                      read->length <= (*shared)->memory.capacity - (*shared)->used;
    return fits ? *shared : create_chunk(coming, number, read->length);
}

static void save_read(prefetch_queue *coming, expected_read *read, const uint8_t *content)
{
    saved_chunk *chunk = chunk_for(coming, read);
    if (chunk) {
        read->chunk = chunk;
        read->copy = memcpy(chunk->memory.data + chunk->used, content + read->offset, read->length);
        read->block->unsaved_count--;
        chunk->used += read->length;
        chunk->owners++;
    }
}

void prefetch_queue_save(prefetch_queue *coming, uint64_t block, const uint8_t *content,
                         size_t ready)
{
    const expected_block *found = find_block(coming, block);
    for (expected_read *read = found ? found->first : NULL; read; read = read->next_in_block) {
        if (!read->copy && (uint64_t)read->offset + read->length <= ready) {
            save_read(coming, read, content);
        }
    }
}

static bool covers(const expected_read *read, const coffer_extent *extent)
{
    return extent->block_offset >= read->offset &&
           extent->block_offset + extent->length <= (uint64_t)read->offset + read->length;
}

/* Reads that were passed over are given up once the reader is a quarter of a window beyond them. */
static void complete(prefetch_queue *coming, expected_read *read, expected_read *before)
{
    coming->reached = max64(coming->reached, read->item.key);
    remove_read(coming, read, before);
    remove_up_to(coming, coming->reached - min64(coming->reached, coming->window / 4));
}

saved_chunk *prefetch_queue_take(prefetch_queue *coming, const coffer_extent *extent,
                                 const uint8_t **data)
{
    const expected_block *block = find_block(coming, extent->block);
    expected_read *before = NULL;
    expected_read *read = block ? block->first : NULL;
    for (size_t tried = 1; read && !covers(read, extent); tried++) {
        before = read;
        read = tried < SEARCH_MAX ? read->next_in_block : NULL;
    }
    if (!read) {
        return NULL;
    }
    saved_chunk *chunk = read->chunk;
    if (chunk) {
        *data = read->copy + (extent->block_offset - read->offset);
    }
    if (extent->block_offset + extent->length == (uint64_t)read->offset + read->length) {
        read->chunk = NULL; /* the caller takes over its share */
        complete(coming, read, before);
    } else if (chunk) {
        chunk->owners++;
    }
    return chunk;
}

bool prefetch_queue_next_block(prefetch_queue *coming, uint64_t distance, uint64_t *block)
{
    expected_read *read = coming->next_to_prefetch;
    while (read && read->copy) {
        read = (expected_read *)read->item.newer;
    }
    coming->next_to_prefetch = read;
    if (!read || read->item.key - read->length > coming->reached + distance) {
        return false;
    }
    *block = read->block->item.key;
    return true;
}

void prefetch_queue_prefetched(prefetch_queue *coming, uint64_t block)
{
    while (coming->next_to_prefetch && coming->next_to_prefetch->block->item.key == block) {
        coming->next_to_prefetch = (expected_read *)coming->next_to_prefetch->item.newer;
    }
}
