#include "write/carry_over.h"

#include "index/archive.h"
#include "index/extents.h"

static uint64_t list_of(const entry_record *record)
{
    const bool has_list =
        record->metadata.type == COFFER_TYPE_FILE && !entry_has_inline_extents(record);
    return has_list ? record->file.first_extent + 1 : 0;
}

coffer_status parent_entry_load(coffer_archive *base, const coffer_entry *entry,
                                parent_entry *loaded)
{
    const page *leaf = NULL;
    TRY(table_leaf(&base->index, TABLE_ENTRIES, entry->id, &leaf));
    *loaded = (parent_entry){.entry = entry,
                             .leaf_size = leaf->first == entry->id ? (uint16_t)leaf->count : 0};
    if (entry->inode != entry->id) {
        page_release(&base->index, leaf);
        TRY(table_leaf(&base->index, TABLE_ENTRIES, entry->inode, &leaf));
    }
    const entry_record *records = leaf->records;
    const entry_record *record = &records[entry->inode - leaf->first];
    loaded->metadata = record->metadata;
    loaded->list = list_of(record);
    page_release(&base->index, leaf);
    return COFFER_OK;
}

static uint64_t device_of(const coffer_entry *entry)
{
    return (uint64_t)entry->device_major << 32 | entry->device_minor;
}

coffer_status carry_over_metadata(tree *entries, uint32_t index, coffer_archive *base,
                                  const parent_entry *from)
{
    node *added = &entries->nodes[index];
    added->metadata = from->metadata;
    added->state = NODE_ADDED;
    added->implied = from->entry->implied;
    added->size = device_of(from->entry);
    if (from->entry->type != COFFER_TYPE_SYMLINK) {
        return COFFER_OK;
    }
    char target[COFFER_TARGET_MAX + 1];
    TRY(coffer_read_link(base, from->entry->id, target));
    return tree_set_target(entries, index, (name_view){target, strlen(target)});
}

coffer_status carry_over_content(tree *entries, uint32_t index, block_health *health, coffer_id id)
{
    coffer_archive *base = health->base;
    pinned_entry pinned;
    extent_reader reader;
    TRY(extents_open(&base->index, id, 0, &reader));
    while (extents_remain(&reader)) {
        coffer_extent extent;
        TRY(extents_next(&reader, &extent));
        TRY(block_health_check_extent(health, &extent));
        TRY(tree_extend(entries, index, extent.block, extent.block_offset, extent.length));
    }
    node *added = &entries->nodes[index];
    TRY(entry_pin_original(&base->index, id, &pinned));
    /* Another writer may have left extents apart that tree_extend() has joined. */
    added->list =
        added->extent_count == pinned.record->file.extent_count ? list_of(pinned.record) : 0;
    page_release(&base->index, pinned.leaf);
    added->crc = reader.file_crc;
    added->is_carried_over = true;
    return COFFER_OK;
}

static bool same_metadata(const entry_metadata *a, const entry_metadata *b)
{
    return a->type == b->type && a->mode == b->mode && a->uid == b->uid && a->gid == b->gid &&
           a->mtime == b->mtime && a->mtime_nanoseconds == b->mtime_nanoseconds &&
           a->attribute_set == b->attribute_set;
}

static coffer_status compare_target(const tree *entries, const node *symlink, coffer_archive *base,
                                    coffer_id id, bool *same)
{
    char target[COFFER_TARGET_MAX + 1];
    const name_view name = tree_name(entries, symlink);
    TRY(coffer_read_link(base, id, target));
    *same = name_is((name_view){name.text + name.length, (size_t)symlink->size}, target);
    return COFFER_OK;
}

static coffer_status compare_content(tree *entries, node *own, coffer_archive *base,
                                     const parent_entry *with, extent_list *scratch, bool *same)
{
    const coffer_entry *entry = with->entry;
    if (entry->type == COFFER_TYPE_SYMLINK) {
        return compare_target(entries, own, base, entry->id, same);
    }
    if (entry->type != COFFER_TYPE_FILE) {
        *same = own->size == device_of(entry) && own->implied == entry->implied;
        return COFFER_OK;
    }
    *same = entry->size == own->size && entry->crc32 == own->crc;
    const coffer_status status = *same ? extents_load(&base->index, entry->id, scratch) : COFFER_OK;
    TRY(status == COFFER_ERROR_DAMAGED ? COFFER_OK : status);
    *same = *same && status == COFFER_OK &&
            extent_list_equals(scratch, tree_extents(entries, own), own->extent_count);
    own->is_carried_over |= *same;
    own->list = *same && own->list == 0 ? with->list : own->list;
    return COFFER_OK;
}

coffer_status carry_over_compare(tree *entries, uint32_t index, coffer_archive *base,
                                 const parent_entry *with, extent_list *scratch, bool *same)
{
    node *own = &entries->nodes[index];
    *same = false;
    if (own->metadata.type == with->entry->type) {
        TRY(compare_content(entries, own, base, with, scratch, same));
    }
    *same = *same && same_metadata(&own->metadata, &with->metadata);
    return COFFER_OK;
}
