#include "write/placer.h"

#include <stdlib.h>

#include "base/crc.h"

/* Caps a block of tiny files, so that reading one of them does not decode very many. */
#define BLOCK_BYTES_PER_FILE 512

/* A file up to this share of a block is never split between two. */
#define UNSPLIT_SHARE 16

void placer_init(placer *blocks, tree *entries, output *out)
{
    *blocks = (placer){.entries = entries, .out = out, .chunks = {.limit = CHUNK_TABLE_MAX}};
}

static uint32_t block_size(const placer *blocks)
{
    return blocks->out->settings->block_size;
}

static uint32_t filled(const lane *open)
{
    return open->block ? open->block->record.original_size : 0;
}

static coffer_status close_lane(placer *blocks, lane *open)
{
    block_job *job = open->block;
    open->block = NULL;
    return job ? output_submit(blocks->out, job) : COFFER_OK;
}

static coffer_status open_lane(placer *blocks, lane *empty, const piece *part)
{
    const block_request request = {part->algorithm, blocks->out->settings->level, part->content};
    *empty = (lane){.one_file = part->shares != SHARE_CHUNKS, .last_file = part->node};
    return output_open_block(blocks->out, &request, &empty->block);
}

static bool lane_takes(const lane *open, const piece *part)
{
    if (!open->block || open->one_file != (part->shares != SHARE_CHUNKS)) {
        return false;
    }
    const block_request *request = &open->block->request;
    return open->one_file ||
           (request->algorithm == part->algorithm && content_same(request->content, part->content));
}

/* The piece's own lane, else a free one, else the one longest unused. */
static lane *pick_lane(placer *blocks, const piece *part)
{
    lane *fallback = blocks->lanes;
    for (lane *each = blocks->lanes; each < blocks->lanes + LANES_MAX; each++) {
        if (lane_takes(each, part)) {
            return each;
        }
        if (fallback->block && (!each->block || each->last_used < fallback->last_used)) {
            fallback = each;
        }
    }
    return fallback;
}

static bool must_close_first(const placer *blocks, const lane *open, const piece *part)
{
    if (!lane_takes(open, part) || filled(open) == block_size(blocks)) {
        return true;
    }
    if (open->last_file == part->node) {
        return false;
    }
    return open->one_file || open->file_count >= block_size(blocks) / BLOCK_BYTES_PER_FILE ||
           (part->size <= block_size(blocks) / UNSPLIT_SHARE &&
            part->size > block_size(blocks) - filled(open));
}

/* Gives the piece a lane whose block has room for at least one byte. */
static coffer_status enter_lane(placer *blocks, const piece *part, lane **entered)
{
    lane *open = pick_lane(blocks, part);
    if (must_close_first(blocks, open, part)) {
        TRY(close_lane(blocks, open));
        TRY(open_lane(blocks, open, part));
    }
    open->file_count += open->last_file != part->node;
    open->last_file = part->node;
    open->last_used = ++blocks->clock;
    *entered = open;
    return COFFER_OK;
}

static coffer_status continue_in_new_block(placer *blocks, lane *open, const piece *part)
{
    const uint32_t full = open->block->number;
    if (!ARRAY_RESERVE(blocks->successors, blocks->successor_capacity, (size_t)full + 1)) {
        return FAIL_MEMORY();
    }
    TRY(close_lane(blocks, open));
    TRY(open_lane(blocks, open, part));
    open->last_used = blocks->clock;
    blocks->successors[full] = open->block->number;
    return COFFER_OK;
}

/* Copies bytes into the piece's lane, and tells where they begin. */
static coffer_status store(placer *blocks, const piece *part, const uint8_t *data, size_t size,
                           chunk_place *start)
{
    lane *open = NULL;
    TRY(enter_lane(blocks, part, &open));
    *start = (chunk_place){open->block->number, filled(open)};
    for (;;) {
        const uint32_t offset = filled(open);
        const uint32_t length = (uint32_t)min_size(size, block_size(blocks) - offset);
        memcpy(block_job_data(open->block) + offset, data, length);
        open->block->record.original_size += length;
        TRY(tree_extend(blocks->entries, part->node, open->block->number, offset, length));
        data += length;
        size -= length;
        if (size == 0) {
            return COFFER_OK;
        }
        TRY(continue_in_new_block(blocks, open, part));
    }
}

static coffer_status refer(placer *blocks, const piece *part, chunk_place place, size_t size)
{
    blocks->shared_size += size;
    blocks->out->skipped_size += size;
    for (;;) {
        const size_t length = min_size(size, block_size(blocks) - place.offset);
        TRY(tree_extend(blocks->entries, part->node, place.block, place.offset, length));
        size -= length;
        if (size == 0) {
            return COFFER_OK;
        }
        place = (chunk_place){blocks->successors[place.block], 0};
    }
}

static coffer_status place_chunk(placer *blocks, const piece *part, const sha256_message *chunk)
{
    /* Files share bytes only if they asked for the same algorithm. */
    uint8_t digest[CHUNK_DIGEST_SIZE];
    memcpy(digest, chunk->digest, sizeof digest);
    digest[sizeof digest - 1] ^= (uint8_t)part->algorithm;
    const chunk_place *earlier = chunk_table_find(&blocks->chunks, digest);
    if (earlier) {
        return refer(blocks, part, *earlier, chunk->size);
    }
    chunk_place place;
    TRY(store(blocks, part, chunk->data, chunk->size, &place));
    return chunk_table_add(&blocks->chunks, digest, place);
}

static coffer_status place_piece(placer *blocks, const piece *part, const sha256_message *chunks)
{
    node *file = &blocks->entries->nodes[part->node];
    if (!part->data) {
        file->crc = crc_add_zeros(file->crc, part->size);
        blocks->out->skipped_size += part->size;
        return tree_extend(blocks->entries, part->node, COFFER_HOLE, 0, part->size);
    }
    file->crc = crc_join(file->crc, part->crc, part->size);
    if (part->shares == SHARE_NOTHING) {
        chunk_place place;
        return store(blocks, part, part->data, (size_t)part->size, &place);
    }
    for (uint32_t i = 0; i < part->chunk_count; i++) {
        TRY(place_chunk(blocks, part, &chunks[i]));
    }
    return COFFER_OK;
}

static lane *fullest_lane(placer *blocks, size_t *open_size)
{
    lane *fullest = blocks->lanes;
    *open_size = 0;
    for (lane *each = blocks->lanes; each < blocks->lanes + LANES_MAX; each++) {
        *open_size += filled(each);
        fullest = filled(each) > filled(fullest) ? each : fullest;
    }
    return fullest;
}

coffer_status placer_take(placer *blocks, const batch *scanned)
{
    const sha256_message *chunks = scanned->chunks;
    for (size_t i = 0; i < scanned->piece_count; i++) {
        TRY(place_piece(blocks, &scanned->pieces[i], chunks));
        chunks += scanned->pieces[i].chunk_count;
        /* The open blocks are also what a reader must hold at once to read the files in order. */
        size_t open_size = 0;
        lane *fullest = fullest_lane(blocks, &open_size);
        if (open_size > blocks->out->settings->open_size_max) {
            TRY(close_lane(blocks, fullest));
        }
    }
    return COFFER_OK;
}

coffer_status placer_flush(placer *blocks)
{
    /* The largest first, so that the threads end together. */
    for (size_t i = 0; i < LANES_MAX; i++) {
        size_t open_size = 0;
        TRY(close_lane(blocks, fullest_lane(blocks, &open_size)));
    }
    return COFFER_OK;
}

void placer_free(placer *blocks)
{
    for (size_t i = 0; i < LANES_MAX; i++) {
        output_discard(blocks->lanes[i].block);
    }
    chunk_table_free(&blocks->chunks);
    free(blocks->successors);
    *blocks = (placer){0};
}
