#include "index/build/entry_rows.h"

#include <stdlib.h>

#include "base/error.h"
#include "base/thresholds.h"
#include "index/build/renumbering.h"
#include "index/table.h"

/* A leaf that has shrunk below this share of the usual records takes in the next changed one. */
#define SHRUNK_LEAF_DIVISOR 32

/* So many changes say nothing of the next update, however small the tree is. */
#define DENSE_CHANGES_MIN 4

typedef enum {
    LEAF_KEPT,
    LEAF_IN_DOUBT, /* it is built again, and shared if that gives the same columns */
    LEAF_CHANGED
} leaf_fate;

typedef struct {
    const index_builder *index;
    const tree *entries;
    const parent_page_list *leaves;
    entry_rows *rows;
    renumbering ids;
    leaf_fate *fates; /* for each leaf */

    /* Where the pass over the leaves is. */
    size_t next_node;    /* in the list of nodes */
    size_t next_removed; /* in the list of removed ids */
    uint32_t next_id;
    uint32_t next_child;
} row_maker;

static coffer_status out_of_order(void)
{
    return FAIL_DAMAGED("damaged index: its entries are not in the order that it states");
}

/* The last leaf whose first id, or else whose first parent, is at most this id. */
static size_t find_leaf(const parent_page_list *leaves, uint32_t id, bool by_parent)
{
    size_t low = 0;
    for (size_t high = leaves->count; high - low > 1;) {
        const size_t middle = low + (high - low) / 2;
        const branch_record *leaf = &leaves->items[middle].record;
        *((by_parent ? leaf->origin.parent : leaf->first) > id ? &high : &low) = middle;
    }
    return low;
}

/*
 * An entry that comes or goes at `position` changes its own leaf. It also changes the step between
 * the parents on either side of it, in the leaf where their children meet.
 */
static void note_edit(const row_maker *maker, uint32_t position, uint32_t in_leaf_of)
{
    leaf_fate *stepping = &maker->fates[find_leaf(maker->leaves, position - 1, true)];
    *stepping = *stepping == LEAF_KEPT ? LEAF_IN_DOUBT : *stepping;
    maker->fates[find_leaf(maker->leaves, in_leaf_of, false)] = LEAF_CHANGED;
}

static coffer_status note_replacement(const row_maker *maker, uint32_t index,
                                      const node_delta *delta)
{
    page_cache *pages = &maker->index->parent->parent->index;
    const node_number *number = &maker->rows->numbers.of_node[index];
    const uint32_t id = delta->replaces - 1;
    leaf_fate *fate = &maker->fates[find_leaf(maker->leaves, id, false)];
    const bool is_newly_linked = *fate == LEAF_KEPT && maker->entries->nodes[index].link_count != 1;
    *fate = !delta->is_same || is_newly_linked ? LEAF_CHANGED : *fate;
    if (*fate != LEAF_CHANGED &&
        maker->entries->nodes[index].metadata.type == COFFER_TYPE_DIRECTORY) {
        const page *leaf = NULL;
        TRY(table_leaf(pages, TABLE_ENTRIES, id, &leaf));
        const entry_record *old = (const entry_record *)leaf->records + (id - leaf->first);
        const bool differs = old->directory.child_count != number->child_count ||
                             old->link_count != 2 + number->subdirectory_count;
        *fate = differs ? LEAF_CHANGED : *fate;
        page_release(pages, leaf);
    }
    return COFFER_OK;
}

/* A hard link is stored as a distance, so any edit may change a leaf that has one. */
static coffer_status find_changed_leaves(const row_maker *maker)
{
    const tree_delta *delta = maker->ids.delta;
    const numbering *numbers = &maker->rows->numbers;
    size_t change_count = delta->removed.count;
    for (size_t i = 0; i < maker->leaves->count; i++) {
        const parent_page *leaf = &maker->leaves->items[i];
        maker->fates[i] = !maker->index->parent->shares || leaf->health != PAGE_INTACT
                              ? LEAF_CHANGED
                          : leaf->record.traits & LEAF_HAS_LINKS ? LEAF_IN_DOUBT
                                                                 : LEAF_KEPT;
    }
    for (size_t i = 0; i < maker->ids.inserted.count; i++) {
        note_edit(maker, maker->ids.inserted.items[i], maker->ids.inserted.items[i] - 1);
    }
    for (size_t i = 0; i < delta->removed.count; i++) {
        note_edit(maker, delta->removed.items[i], delta->removed.items[i]);
    }
    for (size_t i = 0; i < numbers->count; i++) {
        const node_delta *own = &delta->of_node.items[numbers->node_of_id[i]];
        TRY(own->replaces != 0 ? note_replacement(maker, numbers->node_of_id[i], own) : COFFER_OK);
        change_count += !own->is_same;
    }
    maker->rows->is_dense =
        CROSSES(DENSE_UPDATE_SHARE,
                change_count > DENSE_CHANGES_MIN + maker->rows->count / DENSE_UPDATE_SHARE);
    return COFFER_OK;
}

/* Whether the next node has this position, and replaces the entry there or else precedes it. */
static bool next_node_is_at(const row_maker *maker, uint64_t position, bool replaces)
{
    const numbering *numbers = &maker->rows->numbers;
    return maker->next_node < numbers->count &&
           maker->ids.positions[maker->next_node] == position &&
           (maker->ids.delta->of_node.items[numbers->node_of_id[maker->next_node]].replaces != 0) ==
               replaces;
}

static coffer_status add_node_row(row_maker *maker)
{
    entry_rows *rows = maker->rows;
    const uint32_t index = rows->numbers.node_of_id[maker->next_node++];
    node_number *number = &rows->numbers.of_node[index];
    if (number->id != maker->next_id || maker->next_id >= rows->count) {
        return out_of_order();
    }
    rows->row_of_id[maker->next_id++] = index;
    number->first_child = maker->next_child;
    maker->next_child += number->child_count;
    return COFFER_OK;
}

static kept_name keep(buffer *bytes, name_view text)
{
    const kept_name kept = {(uint32_t)bytes->size, (uint32_t)text.length};
    buffer_put(bytes, text.text, text.length);
    bytes->failed |= bytes->size > UINT32_MAX;
    return kept;
}

static bool keep_extents(entry_rows *rows, const page *leaf, entry_record *file)
{
    const coffer_extent *extents = (const void *)leaf->extents.data;
    const size_t first = rows->extents.count;
    bool has_room = true;
    for (uint64_t i = 0; i < file->file.extent_count && has_room; i++) {
        has_room = ARRAY_PUSH(rows->extents, extents[file->file.first_extent + i]);
    }
    file->file.first_extent = first;
    return has_room;
}

static coffer_status add_retained_row(row_maker *maker, const page *leaf, const entry_record *old)
{
    entry_rows *rows = maker->rows;
    retained_row row = {*old, maker->next_child};
    entry_record *record = &row.record;
    bool has_room = true;
    if (entry_is_linked(old) || maker->next_id >= rows->count) {
        return out_of_order();
    }
    record->parent = renumbering_translate(&maker->ids, old->parent);
    record->name = keep(&rows->bytes, name_in(&leaf->bytes, old->name));
    if (old->metadata.type == COFFER_TYPE_DIRECTORY) {
        record->directory.first_child = maker->next_child;
        maker->next_child += old->directory.child_count;
    } else if (old->metadata.type == COFFER_TYPE_SYMLINK) {
        record->target = keep(&rows->bytes, name_in(&leaf->bytes, old->target));
    } else if (old->metadata.type == COFFER_TYPE_FILE && entry_has_inline_extents(old)) {
        has_room = keep_extents(rows, leaf, record);
    }
    rows->row_of_id[maker->next_id++] = ROW_RETAINED | (uint32_t)rows->retained.count;
    return has_room && !rows->bytes.failed && ARRAY_PUSH(rows->retained, row) ? COFFER_OK
                                                                              : FAIL_MEMORY();
}

/* New nodes go to the leaf of the entry before them. */
static coffer_status add_rows(row_maker *maker, const page *leaf)
{
    const tree_delta *delta = maker->ids.delta;
    const entry_record *records = leaf->records;
    for (uint64_t id = leaf->first; id < leaf->first + leaf->count; id++) {
        if (maker->next_removed < delta->removed.count &&
            delta->removed.items[maker->next_removed] == id) {
            maker->next_removed++;
        } else if (next_node_is_at(maker, id, true)) {
            TRY(add_node_row(maker));
        } else {
            TRY(add_retained_row(maker, leaf, &records[id - leaf->first]));
        }
        while (next_node_is_at(maker, id + 1, false)) {
            TRY(add_node_row(maker));
        }
    }
    return COFFER_OK;
}

static coffer_status rebuild_leaf(row_maker *maker, size_t number)
{
    const parent_page *old = &maker->leaves->items[number];
    page_cache *pages = &maker->index->parent->parent->index;
    carried_pages *carried = &maker->rows->carried;
    const uint32_t first = maker->next_id;
    const page *leaf = NULL;
    TRY(table_leaf(pages, TABLE_ENTRIES, old->record.first, &leaf));
    const coffer_status status = add_rows(maker, leaf);
    page_release(pages, leaf);
    TRY(status);
    const carried_page *last = carried->count > 0 ? &carried->items[carried->count - 1] : NULL;
    const size_t shrunk_count = maker->index->layout->entry_records / SHRUNK_LEAF_DIVISOR + 2;
    const bool is_joined = last && last->is_rebuilt && maker->fates[number] == LEAF_CHANGED &&
                           maker->fates[number - 1] == LEAF_CHANGED &&
                           (!maker->index->parent->shares || maker->rows->is_dense ||
                            first - last->first < shrunk_count);
    return maker->next_id == first || is_joined ||
                   ARRAY_PUSH(*carried, (carried_page){first, old, {0}, true})
               ? COFFER_OK
               : FAIL_MEMORY();
}

static coffer_status carry_leaf(row_maker *maker, size_t number)
{
    const parent_page *old = &maker->leaves->items[number];
    const uint64_t end = old->record.first + old->record.place.record_count;
    const uint32_t children_end =
        number + 1 < maker->leaves->count ? old[1].record.origin.child : (uint32_t)end;
    const page_origin origin = {renumbering_translate(&maker->ids, old->record.origin.parent),
                                maker->next_child};
    if (!ARRAY_PUSH(
            maker->rows->carried,
            (carried_page){maker->next_id, old, number > 0 ? origin : (page_origin){0}, false})) {
        return FAIL_MEMORY();
    }
    maker->next_id += (uint32_t)old->record.place.record_count;
    maker->next_child += children_end - max32(old->record.origin.child, 1);
    while (maker->next_node < maker->rows->numbers.count &&
           maker->ids.positions[maker->next_node] < end) {
        maker->next_node++;
    }
    return COFFER_OK;
}

static coffer_status make_sparse(row_maker *maker)
{
    entry_rows *rows = maker->rows;
    rows->count += (size_t)maker->ids.delta->retained_count;
    /* Only the pages of this array that get a row take memory. */
    rows->row_of_id = calloc(rows->count, sizeof *rows->row_of_id);
    maker->fates = calloc(maker->leaves->count, sizeof *maker->fates);
    if (!rows->row_of_id || !maker->fates) {
        return FAIL_MEMORY();
    }
    TRY(renumbering_make(maker->entries, maker->index->parent, &rows->numbers, &maker->ids));
    TRY(find_changed_leaves(maker));
    for (size_t i = 0; i < maker->leaves->count; i++) {
        TRY(maker->fates[i] != LEAF_KEPT ? rebuild_leaf(maker, i) : carry_leaf(maker, i));
    }
    /* Every entry but the root is the child of one directory. */
    return maker->next_id == rows->count && maker->next_child == rows->count &&
                   maker->next_node == rows->numbers.count
               ? COFFER_OK
               : out_of_order();
}

coffer_status entry_rows_make(const index_builder *index, const tree *entries,
                              const tree_delta *delta, entry_rows *rows)
{
    TRY(numbering_make(entries, index->layout->is_shareable, &rows->numbers));
    rows->count = rows->numbers.count;
    if (!delta->is_sparse) {
        rows->row_of_id = rows->numbers.node_of_id;
        rows->numbers.node_of_id = NULL;
        return COFFER_OK;
    }
    row_maker maker = {.index = index,
                       .entries = entries,
                       .leaves = &index->parent->leaves[TABLE_ENTRIES],
                       .rows = rows,
                       .ids.delta = delta,
                       .next_child = 1};
    const coffer_status status = make_sparse(&maker);
    renumbering_free(&maker.ids);
    free(maker.fates);
    return status;
}

void entry_rows_free(entry_rows *rows)
{
    numbering_free(&rows->numbers);
    free(rows->row_of_id);
    free(rows->retained.items);
    buffer_free(&rows->bytes);
    free(rows->extents.items);
    free(rows->carried.items);
}
