#include "write/carry_over.h"

#include "index/archive.h"
#include "index/extents.h"

coffer_status parent_entry_load(coffer_archive *base, const coffer_entry *entry,
                                parent_entry *loaded)
{
    pinned_entry pinned;
    TRY(entry_pin_original(&base->index, entry->inode, &pinned));
    *loaded = (parent_entry){entry, pinned.record->metadata, entry_list(pinned.record)};
    page_release(&base->index, pinned.leaf);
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
    list_ref list;
    extent_reader reader;
    TRY(extents_open(&base->index, id, 0, &reader));
    while (extents_remain(&reader)) {
        coffer_extent extent;
        TRY(extents_next(&reader, &extent));
        TRY(block_health_check_extent(health, &extent));
        TRY(tree_extend(entries, index, extent.block, extent.block_offset, extent.length));
    }
    node *added = &entries->nodes[index];
    TRY(entry_get_list(&base->index, id, &list));
    node_set_list(added, list, true);
    added->crc = reader.file_crc;
    added->is_carried_over = true;
    return COFFER_OK;
}

uint32_t metadata_differences(const entry_metadata *a, const entry_metadata *b)
{
    if (a->type != b->type) {
        return COFFER_DIFFERS_TYPE;
    }
    return (a->mode != b->mode ? COFFER_DIFFERS_MODE : 0U) |
           (a->uid != b->uid ? COFFER_DIFFERS_OWNER : 0U) |
           (a->gid != b->gid ? COFFER_DIFFERS_GROUP : 0U) |
           (a->mtime != b->mtime || a->mtime_nanoseconds != b->mtime_nanoseconds
                ? COFFER_DIFFERS_MTIME
                : 0U) |
           (a->attribute_set != b->attribute_set ? COFFER_DIFFERS_ATTRIBUTES : 0U);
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
        *same = own->size == device_of(entry);
        return COFFER_OK;
    }
    *same = entry->size == own->size && entry->crc32 == own->crc;
    const coffer_status status = *same ? extents_load(&base->index, entry->id, scratch) : COFFER_OK;
    TRY(status == COFFER_ERROR_DAMAGED ? COFFER_OK : status);
    *same = *same && status == COFFER_OK &&
            extent_list_equals(scratch, tree_extents(entries, own), own->extent_count);
    own->is_carried_over |= *same;
    if (!own->has_final_list && (*same || own->list_kind == LIST_NONE)) {
        node_set_list(own, with->list, *same);
    }
    return COFFER_OK;
}

coffer_status carry_over_compare(tree *entries, uint32_t index, coffer_archive *base,
                                 const parent_entry *with, extent_list *scratch,
                                 uint32_t *differences)
{
    node *own = &entries->nodes[index];
    bool same = false;
    *differences = metadata_differences(&own->metadata, &with->metadata);
    if (*differences != COFFER_DIFFERS_TYPE) {
        TRY(compare_content(entries, own, base, with, scratch, &same));
        *differences |= (same ? 0U : COFFER_DIFFERS_CONTENT) |
                        (own->implied != with->entry->implied ? DIFFERS_IN_FORM : 0U);
    }
    return COFFER_OK;
}
