#include "write/placer.h"

#include <stdlib.h>

#include "base/crc.h"

void placer_init(placer *blocks, tree *entries, output *out)
{
    *blocks =
        (placer){.entries = entries, .out = out, .chunks.limit = CHUNK_TABLE_MAX, .lanes.out = out};
}

static uint32_t block_size(const placer *blocks)
{
    return blocks->out->settings->block_size;
}

static coffer_status continue_in_new_block(placer *blocks, lane *open, const piece *part)
{
    const uint32_t full = open->block->number;
    if (!ARRAY_RESERVE(blocks->successors, blocks->successor_capacity, (size_t)full + 1)) {
        return FAIL_MEMORY();
    }
    TRY(lanes_renew(&blocks->lanes, open, part));
    blocks->successors[full] = open->block->number;
    return COFFER_OK;
}

/* Copies bytes into the piece's lane, and tells where they begin. */
static coffer_status store(placer *blocks, const piece *part, const uint8_t *data, size_t size,
                           chunk_place *start)
{
    lane *open = NULL;
    TRY(lanes_enter(&blocks->lanes, part, &open));
    *start = (chunk_place){open->block->number, lane_filled(open)};
    for (;;) {
        const uint32_t offset = lane_filled(open);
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
    lanes_announce(&blocks->lanes, part);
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

coffer_status placer_take(placer *blocks, const batch *scanned)
{
    const sha256_message *chunks = scanned->chunks;
    for (size_t i = 0; i < scanned->piece_count; i++) {
        TRY(place_piece(blocks, &scanned->pieces[i], chunks));
        chunks += scanned->pieces[i].chunk_count;
        /* The open blocks are also what a reader must hold at once to read the files in order. */
        TRY(lanes_trim(&blocks->lanes, blocks->out->settings->open_size_max));
    }
    return COFFER_OK;
}

coffer_status placer_flush(placer *blocks)
{
    return lanes_trim(&blocks->lanes, 0);
}

void placer_free(placer *blocks)
{
    lanes_free(&blocks->lanes);
    chunk_table_free(&blocks->chunks);
    free(blocks->successors);
    *blocks = (placer){0};
}
