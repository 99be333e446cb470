#include "index/lists.h"

#include <stdlib.h>

#include "base/error.h"
#include "index/table.h"

/* The format allows as many extents as there are records. The rest is for a reader's own cuts. */
#define CUTS_FACTOR 8
#define CUTS_BASE 64

/* Extents, and copies that still wait for a base, in the order of the file. */
typedef struct {
    ARRAY_OF(patch_record) records;
    size_t most;
    bool has_copies;
} partial_list;

/* A place in the records of one list that cover its file. */
typedef struct {
    page_cache *index;
    table_kind table;
    uint64_t first;
    uint64_t end;
    uint64_t at;
    const page *leaf; /* pinned, or NULL */
} list_cursor;

static coffer_status has_gap(void)
{
    return FAIL_DAMAGED("damaged index: a list of extents has a gap, or a wrong start");
}

static void cursor_close(list_cursor *cursor)
{
    if (cursor->leaf) {
        page_release(cursor->index, cursor->leaf);
    }
    cursor->leaf = NULL;
}

static coffer_status fetch(list_cursor *cursor, uint64_t number, patch_record *record)
{
    if (!cursor->leaf || number - cursor->leaf->first >= cursor->leaf->count) {
        const page *leaf = NULL;
        cursor_close(cursor);
        TRY(table_leaf(cursor->index, cursor->table, number, &leaf));
        cursor->leaf = leaf;
    }
    const size_t at = (size_t)(number - cursor->leaf->first);
    const patch_record *patches = cursor->leaf->records;
    const coffer_extent *extents = cursor->leaf->records;
    *record = cursor->table == TABLE_PATCHES ? patches[at] : (patch_record){.extent = extents[at]};
    return COFFER_OK;
}

static coffer_status fetch_stretch(list_cursor *cursor, uint64_t number, patch_record *record)
{
    TRY(number < cursor->end ? fetch(cursor, number, record) : has_gap());
    return record->form == PATCH_START ? has_gap() : COFFER_OK;
}

static bool covers(const patch_record *record, uint64_t offset)
{
    return offset - record->extent.file_offset < record->extent.length;
}

/* Finds the record that covers an offset. That is mostly the latest one, or one soon after it. */
static coffer_status seek(list_cursor *cursor, uint64_t offset, patch_record *record)
{
    for (uint64_t near = cursor->at; near < min64(cursor->at + 4, cursor->end); near++) {
        TRY(fetch_stretch(cursor, near, record));
        if (covers(record, offset)) {
            cursor->at = near;
            return COFFER_OK;
        }
    }
    cursor->at = cursor->first;
    for (uint64_t high = cursor->end; high - cursor->at > 1;) {
        const uint64_t middle = cursor->at + (high - cursor->at) / 2;
        TRY(fetch_stretch(cursor, middle, record));
        *(record->extent.file_offset > offset ? &high : &cursor->at) = middle;
    }
    TRY(fetch_stretch(cursor, cursor->at, record));
    return covers(record, offset) ? COFFER_OK : has_gap();
}

static coffer_status append(partial_list *list, const patch_record *record)
{
    if (list->records.count >= list->most) {
        return FAIL(COFFER_ERROR_LIMIT, "a list of extents is longer than its reader allows");
    }
    list->has_copies |= record->form == PATCH_COPY;
    return ARRAY_PUSH(list->records, *record) ? COFFER_OK : FAIL_MEMORY();
}

/* Appends the parts of the cursor's records that a copy takes. */
static coffer_status expand(list_cursor *cursor, const coffer_extent *copy, partial_list *into)
{
    for (uint64_t done = 0; done < copy->length;) {
        patch_record record;
        coffer_extent *part = &record.extent;
        TRY(seek(cursor, copy->block + done, &record));
        const uint64_t skipped = copy->block + done - part->file_offset;
        if (record.form == PATCH_COPY) {
            part->block += skipped;
        } else if (part->block != COFFER_HOLE) {
            part->block_offset += (uint32_t)skipped;
        }
        part->file_offset = copy->file_offset + done;
        part->length = min64(part->length - skipped, copy->length - done);
        done += part->length;
        TRY(append(into, &record));
    }
    return COFFER_OK;
}

static list_cursor cursor_open(page_cache *index, list_ref list)
{
    const bool is_patch = list.kind == LIST_PATCH;
    return (list_cursor){.index = index,
                         .table = is_patch ? TABLE_PATCHES : TABLE_EXTENTS,
                         .first = list.first + is_patch,
                         .end = list.first + list.count,
                         .at = list.first + is_patch};
}

coffer_status list_start(page_cache *index, list_ref patch, patch_record *start)
{
    list_cursor cursor = cursor_open(index, patch);
    const coffer_status status = fetch(&cursor, patch.first, start);
    cursor_close(&cursor);
    TRY(status);
    return start->form == PATCH_START && patch.count > 1 ? COFFER_OK : has_gap();
}

/* Goes one step down the chain: each copy becomes what `list` has in its range. */
static coffer_status apply(page_cache *index, list_ref list, const partial_list *from,
                           partial_list *into)
{
    list_cursor cursor = cursor_open(index, list);
    coffer_status status = COFFER_OK;
    into->records.count = 0;
    into->has_copies = false;
    for (size_t i = 0; i < from->records.count && status == COFFER_OK; i++) {
        const patch_record *record = &from->records.items[i];
        status = record->form == PATCH_COPY ? expand(&cursor, &record->extent, into)
                                            : append(into, record);
    }
    cursor_close(&cursor);
    return status;
}

/* The result is in the first of the two. */
static coffer_status follow_chain(page_cache *index, list_ref list, partial_list steps[2])
{
    for (uint32_t depth = 0; steps[0].has_copies; depth++) {
        patch_record start = {0};
        if (list.kind == LIST_PATCH && depth == PATCH_DEPTH_MAX) {
            return FAIL_DAMAGED("damaged index: a chain of patches is past the limit of %d",
                                PATCH_DEPTH_MAX);
        }
        TRY(list.kind == LIST_PATCH ? list_start(index, list, &start) : COFFER_OK);
        TRY(apply(index, list, &steps[0], &steps[1]));
        const partial_list done = steps[0];
        steps[0] = steps[1];
        steps[1] = done;
        list = start.base;
    }
    return COFFER_OK;
}

static coffer_status join(const partial_list *list, extent_list *extents)
{
    if (!ARRAY_RESERVE(extents->items, extents->capacity, list->records.count)) {
        return FAIL_MEMORY();
    }
    for (size_t i = 0; i < list->records.count; i++) {
        const coffer_extent *next = &list->records.items[i].extent;
        if (extents->count > 0 && extent_continues(&extents->items[extents->count - 1], next)) {
            extents->items[extents->count - 1].length += next->length;
        } else {
            extents->items[extents->count++] = *next;
        }
    }
    return COFFER_OK;
}

coffer_status list_resolve(page_cache *index, list_ref list, uint64_t from, uint64_t to,
                           size_t most, extent_list *extents)
{
    partial_list steps[2] = {{.most = most}, {.most = most}};
    const patch_record all = {.form = PATCH_COPY, .extent = {from, to - from, from, 0}};
    extents->count = 0;
    coffer_status status = append(&steps[0], &all);
    status = status == COFFER_OK ? follow_chain(index, list, steps) : status;
    status = status == COFFER_OK ? join(&steps[0], extents) : status;
    free(steps[0].records.items);
    free(steps[1].records.items);
    return status;
}

coffer_status list_load(page_cache *index, list_ref list, extent_list *extents)
{
    list_cursor cursor = cursor_open(index, list);
    patch_record last;
    const coffer_status status = fetch_stretch(&cursor, cursor.end - 1, &last);
    cursor_close(&cursor);
    TRY(status);
    return list_resolve(index, list, 0, last.extent.file_offset + last.extent.length,
                        (size_t)min64(list_extents_max(index->end), SIZE_MAX), extents);
}

uint64_t list_extents_max(const trailer *end)
{
    return CUTS_BASE + CUTS_FACTOR * (end->roots[TABLE_EXTENTS].record_count +
                                      end->roots[TABLE_PATCHES].record_count);
}
