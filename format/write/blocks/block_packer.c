#include "write/blocks/block_packer.h"

#include "base/crc.h"
#include "base/thresholds.h"

/* The lanes are asked again after this many bytes, since they may want to end a block early. */
#define STORE_STEP_MAX (32 * KIB)

void block_packer_init(block_packer *blocks, tree *entries, block_queue *out)
{
    *blocks = (block_packer){.entries = entries, .out = out, .lanes.out = out};
    deduper_init(&blocks->search, entries, out->settings->level);
}

static coffer_status extend(block_packer *blocks, const piece *part, reference placed,
                            span_state state)
{
    TRY(deduper_note(&blocks->search, part, placed, state));
    return tree_extend(blocks->entries, part->node, placed.block, placed.block_offset,
                       placed.length);
}

/* Copies the piece's bytes from `offset` to `end` into its lane. */
static coffer_status store(block_packer *blocks, const piece *part, size_t offset, size_t end)
{
    while (offset < end) {
        lane *open = NULL;
        TRY(lanes_enter(&blocks->lanes, part, &open));
        const uint32_t filled = lane_filled(open);
        const size_t room = min_size(blocks->out->settings->block_size - filled, STORE_STEP_MAX);
        const uint32_t length = (uint32_t)min_size(end - offset, room);
        memcpy(block_job_data(open->block) + filled, part->data + offset, length);
        open->block->record.original_size += length;
        TRY(extend(blocks, part, (reference){(uint32_t)offset, length, open->block->number, filled},
                   SPAN_PRIVATE));
        offset += length;
    }
    return COFFER_OK;
}

static bool is_open(const void *lanes, uint64_t block)
{
    return lanes_open_block(lanes, block) != NULL;
}

/*
 * Scattered changes to a large file go into small blocks, each for one stretch of it. Whoever reads
 * the file in order then needs only a little of each generation at a time.
 */
static coffer_status end_stretch(block_packer *blocks, const piece *part)
{
    const uint64_t reach =
        max64(PATCH_BLOCK_REACH, 4 * (uint64_t)blocks->out->settings->block_size);
    const bool is_same_file = blocks->patched.file == part->node;
    const bool ends =
        is_same_file &&
        CROSSES(PATCH_BLOCK_REACH, part->file_offset - blocks->patched.file_offset >= reach) &&
        CROSSES(PATCH_BLOCK_SIZE_MIN, blocks->patched.size >= PATCH_BLOCK_SIZE_MIN);
    const bool is_sparse = blocks->patched.size < blocks->out->settings->block_size;
    if (ends || !is_same_file) {
        blocks->patched.file = part->node;
        blocks->patched.file_offset = part->file_offset;
        blocks->patched.size = 0;
    }
    return ends && is_sparse ? lanes_trim(&blocks->lanes, 0) : COFFER_OK;
}

static coffer_status place_data(block_packer *blocks, const piece *part)
{
    const reference_list *planned = &blocks->search.planned;
    size_t offset = 0;
    TRY(parent_content_is_patching(&blocks->search.parent) ? end_stretch(blocks, part) : COFFER_OK);
    lanes_announce(&blocks->lanes, part);
    const write_settings *settings = blocks->out->settings;
    const packing_view view = {
        settings->level, settings->block_size, blocks->lanes.streams.has_streams,
        is_open,         &blocks->lanes,       settings->given.random_access};
    TRY(deduper_plan(&blocks->search, part, &view));
    if (parent_content_exists(&blocks->search.parent)) {
        node_set_list(&blocks->entries->nodes[part->node], blocks->search.parent.model, false);
        blocks->patched.size += part->size - references_size(planned);
    }
    for (size_t i = 0; i < planned->count; i++) {
        const reference next = planned->items[i];
        TRY(store(blocks, part, offset, next.offset));
        TRY(extend(blocks, part, next, SPAN_SHARED));
        blocks->shared_size += next.length;
        blocks->out->skipped_size += next.length;
        offset = (size_t)next.offset + next.length;
    }
    TRY(store(blocks, part, offset, (size_t)part->size));
    return deduper_learn(&blocks->search, part);
}

static coffer_status place_piece(block_packer *blocks, const piece *part)
{
    node *file = &blocks->entries->nodes[part->node];
    if (!node_is_stored(file)) {
        blocks->out->skipped_size += part->size;
        return COFFER_OK;
    }
    if (!part->data) {
        file->crc = crc_add_zeros(file->crc, part->size);
        blocks->out->skipped_size += part->size;
        return tree_extend(blocks->entries, part->node, COFFER_HOLE, 0, part->size);
    }
    file->crc = part->file_offset == 0 ? part->crc : crc_join(file->crc, part->crc, part->size);
    return place_data(blocks, part);
}

coffer_status block_packer_take(block_packer *blocks, const batch *scanned)
{
    for (size_t i = 0; i < scanned->piece_count; i++) {
        if (i + 2 < scanned->piece_count) {
            prefetch_bytes(&scanned->pieces[i + 2], sizeof(piece));
            deduper_prefetch(&blocks->search, &scanned->pieces[i + 1]);
        }
        TRY(place_piece(blocks, &scanned->pieces[i]));
        /* The open blocks are also what a reader must hold at once to read the files in order. */
        TRY(lanes_trim(&blocks->lanes, blocks->out->settings->open_size_max));
    }
    return COFFER_OK;
}

/*
 * Bytes at the block's end are cut off. One stays, since a block has its number and is never empty.
 */
static void erase_span(block_job *block, span *erased)
{
    memset(block_job_data(block) + erased->block_offset, 0, erased->length);
    if (erased->block_offset + erased->length == block->record.original_size) {
        block->record.original_size = max32(erased->block_offset, 1);
    }
    erased->state = SPAN_ERASED;
}

void block_packer_erase(block_packer *blocks, uint32_t file)
{
    match_window *window = &blocks->search.window;
    const size_t first = window_find_file(window, file);
    for (size_t i = window_find_file(window, file + 1); i-- > first;) {
        span *each = &window->spans.items[i];
        block_job *block = lanes_open_block(&blocks->lanes, each->block);
        if (block && each->state == SPAN_PRIVATE) {
            erase_span(block, each);
        }
    }
}

coffer_status block_packer_flush(block_packer *blocks)
{
    return lanes_trim(&blocks->lanes, 0);
}

void block_packer_free(block_packer *blocks)
{
    lanes_free(&blocks->lanes);
    deduper_free(&blocks->search);
    *blocks = (block_packer){0};
}
