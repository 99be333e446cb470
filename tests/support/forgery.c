#include "support/forgery.h"

#include "base/crc.h"
#include "container/pages/block.h"
#include "container/pages/branch.h"
#include "container/record.h"

/* Resealing must be quick on any input. */
#define RESEALED_PAGES_MAX 64

/* Opens a copy, which has the padding that a decoder may read. */
static bool open_columns(const uint8_t *stored, size_t size, buffer *copy, page_columns *in)
{
    buffer_put(copy, stored, size);
    return buffer_room(copy, CODEC_PADDING) && page_columns_open(copy->data, size, in) == COFFER_OK;
}

static bool load_leaf(const uint8_t *stored, size_t size, page_builder *leaf)
{
    page_columns in = {0};
    buffer copy = {0};
    const bool opened = open_columns(stored, size, &copy, &in);
    leaf->column_count = stored[0];
    for (size_t i = 0; opened && i < leaf->column_count; i++) {
        buffer_put(&leaf->columns[i], in.columns[i].next, cursor_left(&in.columns[i]));
    }
    region_free(&in.memory);
    buffer_free(&copy);
    return opened;
}

bool forgery_load(const buffer *archive, forgery *forged)
{
    *forged = (forgery){0};
    bool loaded = trailer_parse_last(archive->data, archive->size, &forged->end);
    buffer_put(&forged->front, archive->data, forged->end.index_offset);
    for (size_t table = 0; loaded && table < TABLE_COUNT; table++) {
        const page_place *root = &forged->end.roots[table];
        loaded = root->record_count == 0 ||
                 (root->height == 0 &&
                  load_leaf(archive->data + trailer_page_base(&forged->end) + root->offset,
                            root->size, &forged->leaves[table]));
    }
    return loaded;
}

static void write_plain_page(page_builder *leaf, buffer *out)
{
    buffer_put_varint(out, leaf->column_count);
    for (buffer *column = leaf->columns; column < leaf->columns + leaf->column_count; column++) {
        buffer_put_varint(out, column->size);
        buffer_put_varint(out, column->size);
        buffer_put(out, column->data, column->size);
        buffer_free(column);
    }
    buffer_put_u32(out, 0);
}

buffer forgery_write(forgery *forged)
{
    buffer out = forged->front;
    trailer *end = &forged->end;
    end->index_offset = out.size;
    for (size_t table = 0; table < TABLE_COUNT; table++) {
        const size_t start = out.size;
        if (forged->leaves[table].column_count > 0) {
            write_plain_page(&forged->leaves[table], &out);
            end->roots[table].offset = start - trailer_page_base(end);
            end->roots[table].size = out.size - start;
        }
    }
    end->index_size = out.size - end->index_offset;
    end->parity_size = 0;
    end->last_group = (parity_group){0};
    end->size = trailer_measure(end);
    uint8_t bytes[TRAILER_SIZE_MAX];
    header_write(&end->needs, out.data);
    trailer_write(end, bytes);
    buffer_put(&out, bytes, end->size);
    buffer_put(&out, bytes, end->size);
    forgery_reseal(out.data, out.size);
    return out;
}

static void seal_with_crc(uint8_t *bytes, size_t size)
{
    store32(bytes + size - 4, crc_update(0, bytes, size - 4));
}

typedef struct {
    uint8_t *archive;
    trailer end;
    size_t pages;
} resealing;

static void reseal_page(resealing *work, table_kind table, const page_place *place);

static void reseal_below(resealing *work, table_kind table, const page_place *place,
                         page_columns *in)
{
    page parsed = {.count = min64(place->record_count, PAGE_RECORDS_MAX)};
    if (place->height > 0 &&
        branch_page_parse(in, place, work->end.needs.version, &parsed) == COFFER_OK) {
        const branch_record *children = parsed.records;
        for (size_t i = 0; i < parsed.count; i++) {
            reseal_page(work, table, &children[i].place);
        }
    } else if (place->height == 0 && table == TABLE_BLOCKS &&
               block_page_parse(in, &work->end, &parsed) == COFFER_OK) {
        const block_record *blocks = parsed.records;
        for (size_t i = 0; i < parsed.count; i++) {
            block_seal(&blocks[i], work->archive + blocks[i].offset);
        }
    }
    page_free(&parsed);
}

static void reseal_page(resealing *work, table_kind table, const page_place *place)
{
    const uint64_t base = trailer_page_base(&work->end);
    const uint64_t limit = trailer_backup_offset(&work->end) - base;
    if (work->pages++ >= RESEALED_PAGES_MAX || place->size < PAGE_SIZE_MIN ||
        place->offset > limit || place->size > limit - place->offset) {
        return;
    }
    uint8_t *stored = work->archive + base + place->offset;
    page_columns in = {0};
    buffer copy = {0};
    seal_with_crc(stored, place->size);
    if (open_columns(stored, place->size, &copy, &in)) {
        reseal_below(work, table, place, &in);
    }
    region_free(&in.memory);
    buffer_free(&copy);
}

void forgery_reseal(uint8_t *archive, size_t size)
{
    if (size < HEADER_SIZE + TRAILER_SIZE_MIN) {
        return;
    }
    const size_t last_size =
        load32(archive + 8) == 1 ? TRAILER_V1_SIZE : load32(archive + size - 8);
    if (last_size < TRAILER_SIZE_MIN || last_size > size - HEADER_SIZE) {
        return;
    }
    resealing work = {.archive = archive};
    trailer *end = &work.end;
    uint8_t *last = archive + size - last_size;
    seal_with_crc(archive, HEADER_SIZE);
    seal_with_crc(last, last_size);
    if (!trailer_parse(last, last_size, end) || trailer_archive_size(end) != size ||
        end->size != last_size) {
        return;
    }
    if (end->start <= end->index_offset) {
        forgery_reseal(archive, end->start);
    }
    for (table_kind table = 0; table < TABLE_COUNT; table++) {
        reseal_page(&work, table, &end->roots[table]);
    }
    end->index_crc = crc_update(0, archive + end->index_offset, end->index_size);
    end->parity_crc = crc_update(0, archive + trailer_parity_offset(end), end->parity_size);
    /* Not by trailer_write(), which would drop the sections that it does not know. */
    store32(last + (end->needs.version == 1 ? 60 : 92), end->index_crc);
    if (end->needs.version == 1) {
        store32(last + 64, end->parity_crc);
    }
    seal_with_crc(last, last_size);
    memcpy(archive + trailer_backup_offset(end), last, last_size);
}

void forgery_reseal_front(uint8_t *archive, size_t size)
{
    for (size_t at = HEADER_SIZE; at + RECORD_HEADER_SIZE <= size;) {
        uint8_t *stored = archive + at;
        uint32_t payload_size = 0;
        const bool is_checkpoint = record_match(stored, RECORD_CHECKPOINT, at, &payload_size);
        if (payload_size > size - at - RECORD_HEADER_SIZE) {
            return;
        }
        if (is_checkpoint && payload_size >= PAGE_SIZE_MIN) {
            seal_with_crc(stored + RECORD_HEADER_SIZE, payload_size);
        }
        store32(stored, crc_update(0, stored + 4, RECORD_HEADER_SIZE - 4 + payload_size));
        at += RECORD_HEADER_SIZE + payload_size;
    }
}
