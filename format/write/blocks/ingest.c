#include "write/blocks/ingest.h"

#include <stdlib.h>

#include "base/thresholds.h"

void ingest_init(ingest *content, block_packer *blocks)
{
    const size_t threads = blocks->out->settings->threads;
    const size_t ring_size = max_size(2 * threads + 2, BATCHES_HELD + 1);
    *content = (ingest){.blocks = blocks, .ring_size = min_size(ring_size, INGEST_BATCHES_MAX)};
}

static sharing sharing_for(const write_settings *settings, coffer_algorithm algorithm)
{
    if (settings->given.no_solid) {
        return SHARE_NOTHING;
    }
    const codec *method = codec_by_id(algorithm);
    const bool alone =
        algorithm == COFFER_ALGORITHM_BEST || (method && (method->traits & CODEC_OWN_TABLE));
    return alone ? SHARE_PIECES : SHARE_CHUNKS;
}

void ingest_start_file(ingest *content, uint32_t file, coffer_algorithm algorithm,
                       uint64_t size_hint)
{
    const write_settings *settings = content->blocks->out->settings;
    const sharing shares = sharing_for(settings, algorithm);
    content->open = (piece){.node = file,
                            .algorithm = algorithm,
                            .shares = shares,
                            .in_large_file = CROSSES(LARGE_FILE_SIZE, size_hint >= LARGE_FILE_SIZE),
                            .file_size = size_hint};
    content->piece_limit =
        shares == SHARE_PIECES ? min_size(settings->block_size, PIECE_SIZE_MAX) : PIECE_SIZE_MAX;
}

static batch **slot(ingest *content, uint64_t number)
{
    return &content->ring[number % content->ring_size];
}

static coffer_status make_batch(ingest *content, uint64_t number, batch **made)
{
    batch **place = slot(content, number);
    if (!*place) {
        *place = calloc(1, sizeof **place);
    }
    *made = *place;
    return *place ? region_reserve(&(*place)->memory, BATCH_MEMORY) : FAIL_MEMORY();
}

static coffer_status filling_batch(ingest *content, batch **filling)
{
    return make_batch(content, content->submitted, filling);
}

/*
 * A batch is placed some batches after it is scanned, so its worker is in time to prepare for it.
 */
static coffer_status note_fresh_memory(ingest *content, batch *full)
{
    const uint64_t after_next = content->submitted + 2;
    const uint64_t earlier_size = content->submitted_size;
    content->submitted_size += full->size;
    if (content->blocks->out->settings->threads == 1 || full->size < BATCH_SIZE_FULL) {
        return COFFER_OK;
    }
    /* A small input never fills that batch, so the first few batches do not ask for it. */
    if (after_next > BATCHES_HELD && after_next < content->ring_size) {
        batch *later = NULL;
        TRY(make_batch(content, after_next, &later));
        full->fresh[FRESH_BATCH] = (fresh_memory){later->memory.data, full->size};
    }
    return deduper_note_fresh_memory(&content->blocks->search, earlier_size, full->size,
                                     full->fresh);
}

static coffer_status place_oldest(ingest *content)
{
    block_queue *out = content->blocks->out;
    batch *oldest = *slot(content, content->placed);
    while (!pool_wait_briefly(out->workers, &oldest->work)) {
        TRY(block_queue_report(out));
    }
    TRY(block_packer_take(content->blocks, oldest));
    oldest->size = 0;
    oldest->piece_count = 0;
    content->placed++;
    return block_queue_report(out);
}

/* Places what is ready and not held, and waits only if the next batch to fill is still in use. */
static coffer_status submit(ingest *content, batch *full)
{
    pool *workers = content->blocks->out->workers;
    TRY(note_fresh_memory(content, full));
    batch_scan(full, workers);
    content->submitted++;
    while (content->submitted - content->placed == content->ring_size ||
           (content->submitted - content->placed > BATCHES_HELD &&
            pool_is_complete(workers, &(*slot(content, content->placed))->work))) {
        TRY(place_oldest(content));
    }
    return COFFER_OK;
}

static coffer_status add_piece(ingest *content, bool is_hole, uint64_t size)
{
    batch *filling = NULL;
    TRY(filling_batch(content, &filling));
    piece *added = &filling->pieces[filling->piece_count++];
    *added = content->open;
    added->data = is_hole ? NULL : filling->memory.data + filling->size;
    added->size = size;
    filling->size += is_hole ? 0 : (size_t)size;
    content->open.size = 0;
    content->open.file_offset += size;
    const bool full = CROSSES(BATCH_SIZE_FULL, filling->size >= BATCH_SIZE_FULL) ||
                      CROSSES(BATCH_PIECES_MAX, filling->piece_count == BATCH_PIECES_MAX);
    return full ? submit(content, filling) : COFFER_OK;
}

static coffer_status add_open_piece(ingest *content)
{
    return content->open.size > 0 ? add_piece(content, false, content->open.size) : COFFER_OK;
}

coffer_status ingest_end_piece(ingest *content)
{
    content->open.file_size = content->open.file_offset + content->open.size;
    return add_open_piece(content);
}

coffer_status ingest_reserve(ingest *content, void **room, size_t *capacity)
{
    batch *filling = NULL;
    TRY(filling_batch(content, &filling));
    *room = filling->memory.data + filling->size + content->open.size;
    *capacity = content->piece_limit - (size_t)content->open.size;
    return COFFER_OK;
}

/* Ends a full piece at a chunk's edge, so that the cut spoils no repeat, and carries the rest. */
static coffer_status cut_full_piece(ingest *content)
{
    const batch *filling = *slot(content, content->submitted);
    const uint8_t *data = filling->memory.data + filling->size;
    const size_t size = content->piece_limit;
    const size_t edge = content->open.shares == SHARE_CHUNKS ? chunk_last_edge(data, size) : size;
    void *room = NULL;
    size_t capacity = 0;
    TRY(add_piece(content, false, edge));
    TRY(ingest_reserve(content, &room, &capacity));
    memmove(room, data + edge, size - edge);
    content->open.size = size - edge;
    return COFFER_OK;
}

coffer_status ingest_commit(ingest *content, size_t size)
{
    content->open.size += size;
    return CROSSES(PIECE_SIZE_MAX, content->open.size == content->piece_limit)
               ? cut_full_piece(content)
               : COFFER_OK;
}

static coffer_status add_zeros(ingest *content, size_t size)
{
    while (size > 0) {
        void *room = NULL;
        size_t length = 0;
        TRY(ingest_reserve(content, &room, &length));
        length = min_size(length, size);
        memset(room, 0, length);
        TRY(ingest_commit(content, length));
        size -= length;
    }
    return COFFER_OK;
}

coffer_status ingest_hole(ingest *content, uint64_t size)
{
    if (content->open.shares != SHARE_CHUNKS &&
        CROSSES(OWN_BLOCK_HOLE_MIN, size < OWN_BLOCK_HOLE_MIN)) {
        return add_zeros(content, (size_t)size);
    }
    TRY(add_open_piece(content));
    return add_piece(content, true, size);
}

coffer_status ingest_settle(ingest *content)
{
    while (CROSSES(BATCHES_HELD, content->submitted - content->placed > BATCHES_HELD)) {
        TRY(place_oldest(content));
    }
    return COFFER_OK;
}

void ingest_drop_file(ingest *content, uint32_t file)
{
    if (content->open.node == file) {
        content->open.size = 0;
    }
    block_packer_erase(content->blocks, file);
}

coffer_status ingest_flush(ingest *content)
{
    batch *filling = *slot(content, content->submitted);
    /* The bytes of an open piece lie in the batch being filled, which must then stay. */
    if (filling && filling->piece_count > 0 && content->open.size == 0) {
        TRY(submit(content, filling));
    }
    while (content->placed < content->submitted) {
        TRY(place_oldest(content));
    }
    return COFFER_OK;
}

void ingest_free(ingest *content)
{
    for (size_t i = 0; i < content->ring_size; i++) {
        if (content->ring[i]) {
            region_free(&content->ring[i]->memory);
            free(content->ring[i]);
        }
    }
    *content = (ingest){0};
}
