#include "index/extents.h"

#include "base/thresholds.h"
#include "index/archive.h"

static coffer_status out_of_step(void)
{
    return FAIL_DAMAGED("damaged index: a file's extents do not add up to its size");
}

/* Copies up to `most` records of the extent table, stopping at a page's end. */
static coffer_status fill_window(extent_reader *reader, uint64_t record, size_t most)
{
    const page *leaf = NULL;
    TRY(table_leaf(reader->index, TABLE_EXTENTS, record, &leaf));
    const coffer_extent *extents = leaf->records;
    const size_t at = (size_t)(record - leaf->first);
    reader->window_next = 0;
    reader->window_count = min_size(most, leaf->count - at);
    memcpy(reader->window, extents + at, reader->window_count * sizeof *extents);
    page_release(reader->index, leaf);
    return COFFER_OK;
}

static coffer_status seek_in_table(extent_reader *reader, uint64_t offset)
{
    for (uint64_t high = reader->end_record; offset > 0 && high - reader->next_record > 1;) {
        const uint64_t middle = reader->next_record + (high - reader->next_record) / 2;
        TRY(fill_window(reader, middle, 1));
        if (reader->window[0].file_offset > offset) {
            high = middle;
        } else {
            reader->next_record = middle;
            reader->position = reader->window[0].file_offset;
        }
    }
    reader->window_count = 0;
    return COFFER_OK;
}

/* A patch is resolved and cached in slices: aligned ranges of the file, halved until they fit. */
typedef struct {
    const extent_reader *reader;
    uint64_t start;
    uint64_t end;
} slice;

/* A file starts as up to 16 slices, since a patched one has many extents. */
#define FIRST_SLICES_SHIFT 4

/* A slice that has too many extents is cached as an empty page. */
static coffer_status make_slice(const void *context, page *made)
{
    const slice *wanted = context;
    extent_list extents = {0};
    const coffer_status status =
        list_resolve(wanted->reader->index, wanted->reader->patch, wanted->start, wanted->end,
                     SLICE_EXTENTS_MAX, &extents);
    made->records = extents.items;
    made->records_size = extents.capacity * sizeof *extents.items;
    made->count = extents.count;
    return CROSSES(SLICE_EXTENTS_MAX, status == COFFER_ERROR_LIMIT) ? COFFER_OK : status;
}

static coffer_status acquire_slice(extent_reader *reader, uint64_t offset, const page **found)
{
    const uint32_t size_bits = 64 - (uint32_t)__builtin_clzll(reader->file_size);
    const uint32_t first_shift = size_bits - min32(size_bits - 1, FIRST_SLICES_SHIFT);
    for (uint32_t shift = offset < reader->slice_end ? reader->slice_shift : first_shift;;
         shift--) {
        /* A slice of two bytes always fits. */
        const uint64_t half = (uint64_t)1 << (shift - 1);
        const uint64_t start = offset & (0 - 2 * half);
        const slice wanted = {reader, start, start + min64(2 * half, reader->file_size - start)};
        TRY(page_acquire_derived(reader->index, reader->original, start | half, make_slice, &wanted,
                                 found));
        if ((*found)->count > 0) {
            reader->slice_shift = shift;
            reader->slice_end = wanted.end;
            return COFFER_OK;
        }
        page_release(reader->index, *found);
    }
}

/* Fills the window from the extent that holds `offset`, and moves there. */
static coffer_status fill_from_patch(extent_reader *reader, uint64_t offset)
{
    const page *resolved = NULL;
    TRY(acquire_slice(reader, offset, &resolved));
    const coffer_extent *extents = resolved->records;
    size_t at = 0;
    for (size_t high = resolved->count; high - at > 1;) {
        const size_t middle = at + (high - at) / 2;
        *(extents[middle].file_offset > offset ? &high : &at) = middle;
    }
    reader->position = extents[at].file_offset;
    reader->window_next = 0;
    reader->window_count = min_size(INLINE_EXTENTS_MAX, resolved->count - at);
    memcpy(reader->window, extents + at, reader->window_count * sizeof *extents);
    page_release(reader->index, resolved);
    return COFFER_OK;
}

static coffer_status next_from_patch(extent_reader *reader, coffer_extent *extent)
{
    if (!extents_remain(reader) || reader->extents_left-- == 0) {
        return out_of_step();
    }
    TRY(reader->window_next == reader->window_count ? fill_from_patch(reader, reader->position)
                                                    : COFFER_OK);
    *extent = reader->window[reader->window_next++];
    reader->position += extent->length;
    return COFFER_OK;
}

static void seek_in_window(extent_reader *reader, uint64_t offset)
{
    while (reader->position + reader->window[reader->window_next].length <= offset) {
        reader->position += reader->window[reader->window_next++].length;
    }
}

static void start_file(extent_reader *reader, const pinned_entry *pinned)
{
    const entry_record *record = pinned->record;
    reader->file_size = record->file.size;
    reader->file_crc = record->file.crc;
    if (record->file.patched) {
        reader->patch = entry_list(record);
        reader->original = (uint32_t)pinned->id;
        reader->extents_left = list_extents_max(reader->index->end);
    } else if (!entry_has_inline_extents(record)) {
        reader->next_record = record->file.first_extent;
        reader->end_record = record->file.first_extent + record->file.extent_count;
    } else if (record->file.extent_count > 0) {
        reader->window_count = (size_t)record->file.extent_count;
        memcpy(reader->window,
               pinned->leaf->extents.data + record->file.first_extent * sizeof(coffer_extent),
               reader->window_count * sizeof(coffer_extent));
    }
}

coffer_status extents_open(page_cache *index, coffer_id id, uint64_t offset, extent_reader *reader)
{
    pinned_entry pinned;
    memset(reader, 0, offsetof(extent_reader, window));
    reader->index = index;
    TRY(entry_pin_original(index, id, &pinned));
    const bool is_file = pinned.record->metadata.type == COFFER_TYPE_FILE;
    if (is_file) {
        start_file(reader, &pinned);
    }
    page_release(index, pinned.leaf);
    if (!is_file) {
        return FAIL(COFFER_ERROR_ARGUMENT, "not a regular file");
    }
    if (offset >= reader->file_size) {
        reader->position = reader->file_size;
    } else if (reader->window_count > 0) {
        seek_in_window(reader, offset);
    } else {
        return reader->patch.kind == LIST_PATCH ? fill_from_patch(reader, offset)
                                                : seek_in_table(reader, offset);
    }
    return COFFER_OK;
}

coffer_status extents_next(extent_reader *reader, coffer_extent *extent)
{
    if (reader->patch.kind == LIST_PATCH) {
        return next_from_patch(reader, extent);
    }
    if (reader->window_next == reader->window_count) {
        const uint64_t left = reader->end_record - reader->next_record;
        if (left == 0) {
            return out_of_step();
        }
        TRY(fill_window(reader, reader->next_record, (size_t)min64(left, INLINE_EXTENTS_MAX)));
        reader->next_record += reader->window_count;
    }
    *extent = reader->window[reader->window_next++];
    const uint64_t rest = reader->file_size - reader->position;
    const bool is_last =
        reader->window_next == reader->window_count && reader->next_record == reader->end_record;
    if (extent->file_offset != reader->position || extent->length > rest ||
        is_last != (extent->length == rest)) {
        return out_of_step();
    }
    reader->position += extent->length;
    return COFFER_OK;
}

coffer_status extents_load(page_cache *index, coffer_id id, extent_list *list)
{
    extent_reader reader;
    list->count = 0;
    TRY(extents_open(index, id, 0, &reader));
    while (extents_remain(&reader)) {
        coffer_extent next;
        TRY(extents_next(&reader, &next));
        if (list->count > 0 && extent_continues(&list->items[list->count - 1], &next)) {
            list->items[list->count - 1].length += next.length;
        } else if (!ARRAY_PUSH(*list, next)) {
            return FAIL_MEMORY();
        }
    }
    return COFFER_OK;
}

coffer_status coffer_list_extents(coffer_archive *archive, coffer_id id, uint64_t offset,
                                  coffer_extent_fn visit, void *context)
{
    extent_reader reader;
    TRY(extents_open(&archive->index, id, offset, &reader));
    while (extents_remain(&reader)) {
        coffer_extent extent;
        TRY(extents_next(&reader, &extent));
        TRY(visit(context, &extent));
    }
    return COFFER_OK;
}

/* Shares are summed in 65536ths of a byte, so that many small extents do not round away. */
#define SHARE_BITS 16

static uint64_t share_of(const coffer_extent *extent, const block_record *block)
{
    const uint64_t product = extent->length * block_stored_size(block);
    const uint64_t whole = max64(block->referenced, extent->length);
    const uint64_t rest = product % whole;
    const uint64_t fraction = rest >> (64 - SHARE_BITS) ? 0 : (rest << SHARE_BITS) / whole;
    return (product / whole << SHARE_BITS) + fraction;
}

coffer_status coffer_stored_size(coffer_archive *archive, coffer_id id, uint64_t *size)
{
    extent_reader reader;
    uint64_t fraction = 1 << (SHARE_BITS - 1);
    *size = 0;
    const coffer_status status = extents_open(&archive->index, id, 0, &reader);
    if (status != COFFER_OK) {
        return status == COFFER_ERROR_ARGUMENT ? COFFER_OK : status;
    }
    while (extents_remain(&reader)) {
        coffer_extent extent;
        block_record block;
        TRY(extents_next(&reader, &extent));
        if (extent.block != COFFER_HOLE) {
            TRY(table_block(&archive->index, extent.block, &block));
            fraction += share_of(&extent, &block);
            *size += fraction >> SHARE_BITS;
            fraction &= (1 << SHARE_BITS) - 1;
        }
    }
    return COFFER_OK;
}
