#include "index/build/list_patches.h"

#include <stdlib.h>

#include "base/error.h"
#include "base/thresholds.h"

_Static_assert((PATCHES_MERGED - 1) * (PATCH_RANK_MAX + 1) <= PATCH_DEPTH_MAX,
               "a chain must keep to the format's limit");

typedef struct {
    list_patches *patches;
    extent_list base;
    extent_list by_place; /* the same extents without the holes; filled when it is first needed */
    size_t near;          /* the extent of the base that was used last */
    uint64_t shift;       /* of the latest copy: its offset in the base less that in the file */
    uint64_t copy_end;    /* where that copy ends in the base */
} differ;

/* Makes *start name the list to build on, and the rank. A rank above the limit means: no patch. */
static coffer_status choose_base(page_cache *index, list_ref model, patch_record *start)
{
    *start = (patch_record){.form = PATCH_START, .base = model};
    uint32_t equals = 0;
    uint32_t depth = 0;
    bool is_merging = true;
    for (list_ref list = model; list.kind == LIST_PATCH && depth < PATCH_DEPTH_MAX; depth++) {
        patch_record below;
        TRY(list_start(index, list, &below));
        list = below.base;
        is_merging &= below.rank == start->rank;
        if (is_merging && CROSSES(PATCHES_MERGED, ++equals == PATCHES_MERGED - 1)) {
            *start = (patch_record){PATCH_START, start->rank + 1, .base = list};
            equals = 0;
        }
    }
    start->rank = depth < PATCH_DEPTH_MAX ? start->rank : PATCH_RANK_MAX + 1;
    return COFFER_OK;
}

static int compare_places(const void *left, const void *right)
{
    const coffer_extent *a = left;
    const coffer_extent *b = right;
    if (a->block != b->block) {
        return a->block < b->block ? -1 : 1;
    }
    if (a->block_offset != b->block_offset) {
        return a->block_offset < b->block_offset ? -1 : 1;
    }
    return (a->file_offset > b->file_offset) - (a->file_offset < b->file_offset);
}

static coffer_status sort_by_place(differ *diff)
{
    for (size_t i = 0; i < diff->base.count; i++) {
        if (diff->base.items[i].block != COFFER_HOLE &&
            !ARRAY_PUSH(diff->by_place, diff->base.items[i])) {
            return FAIL_MEMORY();
        }
    }
    ARRAY_SORT(diff->by_place, compare_places);
    return COFFER_OK;
}

/* How many of the extent's first bytes the base has at this offset of its file. */
static uint64_t match_at(differ *diff, uint64_t offset, const coffer_extent *wanted)
{
    const coffer_extent *base = diff->base.items;
    if (diff->near + 1 < diff->base.count && base[diff->near + 1].file_offset == offset) {
        diff->near++;
    } else if (offset - base[diff->near].file_offset >= base[diff->near].length) {
        diff->near = 0;
        for (size_t high = diff->base.count; high - diff->near > 1;) {
            const size_t middle = diff->near + (high - diff->near) / 2;
            *(base[middle].file_offset > offset ? &high : &diff->near) = middle;
        }
    }
    const coffer_extent *old = &base[diff->near];
    const uint64_t skipped = offset - old->file_offset;
    const bool matches =
        skipped < old->length && old->block == wanted->block &&
        (old->block == COFFER_HOLE || old->block_offset + skipped == wanted->block_offset);
    return matches ? min64(old->length - skipped, wanted->length) : 0;
}

/* The offset in the base's file at which the extent's first byte may be. */
static uint64_t find_place(const differ *diff, const coffer_extent *wanted)
{
    const coffer_extent key = {UINT64_MAX, 0, wanted->block, wanted->block_offset};
    const coffer_extent *sorted = diff->by_place.items;
    size_t low = 0;
    for (size_t high = diff->by_place.count; high - low > 1;) {
        const size_t middle = low + (high - low) / 2;
        *(compare_places(&sorted[middle], &key) > 0 ? &high : &low) = middle;
    }
    return sorted[low].file_offset + wanted->block_offset - sorted[low].block_offset;
}

/* Tries where an overwrite would leave the bytes, then an insertion, and then all of the base. */
static coffer_status find_copy(differ *diff, const coffer_extent *wanted, uint64_t *offset,
                               uint64_t *length)
{
    *offset = wanted->file_offset + diff->shift;
    *length = match_at(diff, *offset, wanted);
    if (*length == 0) {
        *offset = diff->copy_end;
        *length = match_at(diff, *offset, wanted);
    }
    if (*length > 0 || wanted->block >= diff->patches->parent->block_count) {
        return COFFER_OK;
    }
    TRY(diff->by_place.count == 0 ? sort_by_place(diff) : COFFER_OK);
    if (diff->by_place.count > 0) {
        *offset = find_place(diff, wanted);
        *length = match_at(diff, *offset, wanted);
    }
    return COFFER_OK;
}

static coffer_status add_extent(differ *diff, coffer_extent rest)
{
    list_patches *patches = diff->patches;
    while (rest.length > 0) {
        uint64_t offset = 0;
        uint64_t length = 0;
        TRY(find_copy(diff, &rest, &offset, &length));
        if (length == 0) {
            return ARRAY_PUSH(patches->records, (patch_record){.extent = rest}) ? COFFER_OK
                                                                                : FAIL_MEMORY();
        }
        patch_record *last = &patches->records.items[patches->records.count - 1];
        if (last->form == PATCH_COPY && offset == diff->copy_end) {
            last->extent.length += length;
        } else if (!ARRAY_PUSH(patches->records,
                               (patch_record){PATCH_COPY, 0,
                                              .extent = {rest.file_offset, length, offset, 0}})) {
            return FAIL_MEMORY();
        }
        diff->shift = offset - rest.file_offset;
        diff->copy_end = offset + length;
        rest.file_offset += length;
        rest.block_offset += rest.block == COFFER_HOLE ? 0 : (uint32_t)length;
        rest.length -= length;
    }
    return COFFER_OK;
}

static coffer_status write_patch(differ *diff, list_ref model, const coffer_extent *extents,
                                 size_t count)
{
    page_cache *index = &diff->patches->parent->parent->index;
    patch_record start;
    TRY(choose_base(index, model, &start));
    if (start.rank > PATCH_RANK_MAX) {
        return COFFER_OK;
    }
    TRY(list_load(index, start.base, &diff->base));
    if (!ARRAY_PUSH(diff->patches->records, start)) {
        return FAIL_MEMORY();
    }
    for (size_t i = 0; i < count; i++) {
        TRY(add_extent(diff, extents[i]));
    }
    return COFFER_OK;
}

/* A patch makes its generation too new for release 1.1.0, so it must be worth that. */
static bool is_worthwhile(const list_patches *patches, size_t record_count, size_t extent_count)
{
    const uint64_t all_records = parent_record_count(patches->parent, TABLE_EXTENTS) +
                                 parent_record_count(patches->parent, TABLE_PATCHES) +
                                 patches->records.count;
    return record_count > 0 &&
           CROSSES(PATCH_SAVING_MIN, extent_count >= record_count + PATCH_SAVING_MIN) &&
           record_count <= extent_count / 2 && extent_count <= all_records;
}

coffer_status list_patches_add(list_patches *patches, const coffer_extent *extents, size_t count,
                               list_ref *list)
{
    const size_t first = patches->records.count;
    differ diff = {.patches = patches};
    const coffer_status status = list->kind != LIST_NONE && count > PATCH_SAVING_MIN
                                     ? write_patch(&diff, *list, extents, count)
                                     : COFFER_OK;
    free(diff.base.items);
    free(diff.by_place.items);
    const size_t added = patches->records.count - first;
    if (status == COFFER_OK && is_worthwhile(patches, added, count)) {
        *list = (list_ref){parent_record_count(patches->parent, TABLE_PATCHES) + first, added,
                           LIST_PATCH};
        return COFFER_OK;
    }
    /* A base that cannot be read is simply not used. */
    patches->records.count = first;
    *list = (list_ref){0};
    return status == COFFER_ERROR_MEMORY ? status : COFFER_OK;
}

static bool fill_page(const void *context, size_t first, size_t count, page_builder *out)
{
    const list_patches *patches = context;
    patch_page_write(patches->records.items +
                         (first - parent_record_count(patches->parent, TABLE_PATCHES)),
                     count, out);
    return true;
}

table_source list_patches_table(const list_patches *patches)
{
    return (table_source){.context = patches,
                          .record_count =
                              (size_t)parent_record_count(patches->parent, TABLE_PATCHES) +
                              patches->records.count,
                          .page_records = EXTENT_PAGE_RECORDS,
                          .fill = fill_page};
}
