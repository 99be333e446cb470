#include "index/entries.h"

#include "container/pages/attributes.h"
#include "index/archive.h"

static const entry_record *record_in(const page *leaf, coffer_id id)
{
    const entry_record *records = leaf->records;
    return &records[id - leaf->first];
}

static coffer_status pin(page_cache *index, coffer_id id, pinned_entry *entry)
{
    TRY(table_leaf(index, TABLE_ENTRIES, id, &entry->leaf));
    entry->record = record_in(entry->leaf, id);
    entry->id = id;
    return COFFER_OK;
}

/* Trades a hard link for the entry that it names. Nothing stays pinned on failure. */
static coffer_status follow_link(page_cache *index, pinned_entry *entry)
{
    if (entry->record->metadata.type != ENTRY_HARD_LINK) {
        return COFFER_OK;
    }
    const coffer_id original = entry->record->original;
    page_release(index, entry->leaf);
    TRY(pin(index, original, entry));
    const uint8_t type = entry->record->metadata.type;
    if (type == ENTRY_HARD_LINK || type == COFFER_TYPE_DIRECTORY || entry->record->link_count < 2) {
        page_release(index, entry->leaf);
        return FAIL_DAMAGED("damaged index: a hard link names an entry that cannot have one");
    }
    return COFFER_OK;
}

coffer_status entry_pin_original(page_cache *index, coffer_id id, pinned_entry *entry)
{
    TRY(pin(index, id, entry));
    return follow_link(index, entry);
}

coffer_status entry_get_list(page_cache *index, coffer_id id, list_ref *list)
{
    pinned_entry pinned;
    TRY(entry_pin_original(index, id, &pinned));
    *list = entry_list(pinned.record);
    page_release(index, pinned.leaf);
    return COFFER_OK;
}

static void describe_by_type(const entry_record *record, coffer_entry *entry)
{
    if (entry->type == COFFER_TYPE_FILE) {
        entry->size = record->file.size;
        entry->data_size = record->file.data_size;
        entry->crc32 = record->file.crc;
        entry->algorithm = record->file.algorithm;
        entry->filter = record->file.filter;
    } else if (entry->type == COFFER_TYPE_DIRECTORY) {
        entry->first_child = record->directory.first_child;
        entry->child_count = record->directory.child_count;
    } else if (entry->type == COFFER_TYPE_SYMLINK) {
        entry->size = record->target.length;
    } else {
        entry->device_major = record->device.major;
        entry->device_minor = record->device.minor;
    }
}

static void describe_name(const page *leaf, coffer_id id, coffer_entry *entry)
{
    const entry_record *record = record_in(leaf, id);
    const name_view name = name_in(&leaf->bytes, record->name);
    memset(entry, 0, offsetof(coffer_entry, name));
    memcpy(entry->name, name.text, name.length);
    entry->name[name.length] = '\0';
    entry->name_length = name.length;
    entry->id = id;
    entry->parent = record->parent;
}

static void describe_inode(const entry_record *record, coffer_id inode, coffer_entry *entry)
{
    const entry_metadata *metadata = &record->metadata;
    entry->inode = inode;
    entry->type = metadata->type;
    entry->mode = metadata->mode;
    entry->uid = metadata->uid;
    entry->gid = metadata->gid;
    entry->mtime = metadata->mtime;
    entry->mtime_nanoseconds = metadata->mtime_nanoseconds;
    entry->has_attributes = metadata->attribute_set != 0;
    entry->implied = record->implied;
    entry->link_count = record->link_count;
    describe_by_type(record, entry);
}

/* Releases the pinned entry in any case. */
static coffer_status describe(page_cache *index, pinned_entry *pinned, coffer_entry *entry)
{
    describe_name(pinned->leaf, pinned->id, entry);
    TRY(follow_link(index, pinned));
    describe_inode(pinned->record, pinned->id, entry);
    page_release(index, pinned->leaf);
    return COFFER_OK;
}

void entry_cursor_close(page_cache *index, entry_cursor *cursor)
{
    if (cursor->leaf) {
        page_release(index, cursor->leaf);
    }
    cursor->leaf = NULL;
}

coffer_status entry_cursor_seek(page_cache *index, entry_cursor *cursor, coffer_id id,
                                const entry_record **record)
{
    if (!cursor->leaf || id - cursor->leaf->first >= cursor->leaf->count) {
        const page *leaf = NULL;
        entry_cursor_close(index, cursor);
        TRY(table_leaf(index, TABLE_ENTRIES, id, &leaf));
        cursor->leaf = leaf;
    }
    *record = record_in(cursor->leaf, id);
    return COFFER_OK;
}

coffer_status entry_cursor_stat(page_cache *index, entry_cursor *cursor, coffer_id id,
                                coffer_entry *entry)
{
    const entry_record *record = NULL;
    TRY(entry_cursor_seek(index, cursor, id, &record));
    if (record->metadata.type == ENTRY_HARD_LINK) {
        pinned_entry pinned;
        TRY(pin(index, id, &pinned));
        return describe(index, &pinned, entry);
    }
    describe_name(cursor->leaf, id, entry);
    describe_inode(record, id, entry);
    return COFFER_OK;
}

coffer_status coffer_stat(coffer_archive *archive, coffer_id id, coffer_entry *entry)
{
    pinned_entry pinned;
    TRY(pin(&archive->index, id, &pinned));
    return describe(&archive->index, &pinned, entry);
}

/* With this check an entry is in one directory only, so the entries form a tree. */
static coffer_status check_parent(const coffer_entry *entry, coffer_id directory)
{
    return entry->parent == directory
               ? COFFER_OK
               : FAIL_DAMAGED("damaged index: a directory lists another directory's entry");
}

/* The parser checks the order within a page; this checks it from one page to the next. */
static coffer_status check_follows_sibling(page_cache *index, const coffer_entry *entry)
{
    pinned_entry before;
    const coffer_status status = pin(index, entry->id - 1, &before);
    if (status != COFFER_OK) {
        /* A lost page costs its own entries, and not this one. */
        return status == COFFER_ERROR_DAMAGED ? COFFER_OK : status;
    }
    const int order = name_compare(name_in(&before.leaf->bytes, before.record->name),
                                   (name_view){entry->name, entry->name_length});
    page_release(index, before.leaf);
    return order < 0 ? COFFER_OK
                     : FAIL_DAMAGED("damaged index: names are repeated or out of order");
}

coffer_status entry_get_child(page_cache *index, coffer_id directory, coffer_id first_child,
                              coffer_id id, coffer_entry *entry)
{
    pinned_entry pinned;
    TRY(pin(index, id, &pinned));
    const bool starts_page = id == pinned.leaf->first;
    TRY(describe(index, &pinned, entry));
    TRY(check_parent(entry, directory));
    return starts_page && id > first_child ? check_follows_sibling(index, entry) : COFFER_OK;
}

static coffer_status children_of(page_cache *index, coffer_id directory, coffer_id *first,
                                 coffer_id *end)
{
    pinned_entry pinned;
    TRY(pin(index, directory, &pinned));
    const bool is_directory = pinned.record->metadata.type == COFFER_TYPE_DIRECTORY;
    *first = is_directory ? pinned.record->directory.first_child : 0;
    *end = is_directory ? *first + pinned.record->directory.child_count : 0;
    page_release(index, pinned.leaf);
    return COFFER_OK;
}

static coffer_status no_such_entry(void)
{
    return FAIL(COFFER_ERROR_NOT_FOUND, "no such entry in the archive");
}

coffer_status coffer_child(coffer_archive *archive, coffer_id directory, uint64_t index,
                           coffer_entry *entry)
{
    coffer_id first = 0;
    coffer_id end = 0;
    TRY(children_of(&archive->index, directory, &first, &end));
    return index < end - first
               ? entry_get_child(&archive->index, directory, first, first + index, entry)
               : no_such_entry();
}

static bool search_leaf(pinned_entry *found, coffer_id first, coffer_id end, name_view name)
{
    const page *leaf = found->leaf;
    coffer_id low = max64(first, leaf->first);
    coffer_id high = min64(end, leaf->first + leaf->count);
    while (low < high) {
        found->id = low + (high - low) / 2;
        found->record = record_in(leaf, found->id);
        const int order = name_compare(name_in(&leaf->bytes, found->record->name), name);
        if (order == 0) {
            return true;
        }
        if (order < 0) {
            low = found->id + 1;
        } else {
            high = found->id;
        }
    }
    return false;
}

coffer_status entry_look_up(page_cache *index, coffer_id directory, name_view name,
                            coffer_entry *entry)
{
    coffer_id first = 0;
    coffer_id end = 0;
    pinned_entry found;
    TRY(children_of(index, directory, &first, &end));
    if (first == end) {
        return no_such_entry();
    }
    TRY(table_leaf_by_name(index, first, end, name, &found.leaf));
    if (!search_leaf(&found, first, end, name)) {
        page_release(index, found.leaf);
        return no_such_entry();
    }
    TRY(describe(index, &found, entry));
    return check_parent(entry, directory);
}

coffer_status coffer_lookup(coffer_archive *archive, coffer_id directory, const char *name,
                            coffer_entry *entry)
{
    return entry_look_up(&archive->index, directory, (name_view){name, strlen(name)}, entry);
}

coffer_status coffer_resolve(coffer_archive *archive, const char *path, coffer_entry *entry)
{
    TRY(coffer_stat(archive, COFFER_ROOT, entry));
    for (name_view name; name_next_component(&path, &name);) {
        TRY(entry_look_up(&archive->index, entry->id, name, entry));
    }
    return COFFER_OK;
}

coffer_status coffer_read_link(coffer_archive *archive, coffer_id id,
                               char target[COFFER_TARGET_MAX + 1])
{
    pinned_entry pinned;
    TRY(entry_pin_original(&archive->index, id, &pinned));
    const bool is_symlink = pinned.record->metadata.type == COFFER_TYPE_SYMLINK;
    if (is_symlink) {
        const name_view text = name_in(&pinned.leaf->bytes, pinned.record->target);
        memcpy(target, text.text, text.length);
        target[text.length] = '\0';
    }
    page_release(&archive->index, pinned.leaf);
    return is_symlink ? COFFER_OK : FAIL(COFFER_ERROR_ARGUMENT, "not a symlink");
}

coffer_status coffer_list_attributes(coffer_archive *archive, coffer_id id,
                                     coffer_attribute_fn visit, void *context)
{
    pinned_entry pinned;
    TRY(entry_pin_original(&archive->index, id, &pinned));
    const uint32_t number = pinned.record->metadata.attribute_set;
    page_release(&archive->index, pinned.leaf);
    if (number == 0) {
        return COFFER_OK;
    }
    const page *leaf = NULL;
    TRY(table_leaf(&archive->index, TABLE_ATTRIBUTES, number - 1, &leaf));
    const attribute_set *sets = leaf->records;
    const attribute_set *set = &sets[number - 1 - leaf->first];
    const uint8_t *start = leaf->bytes.data + set->at;
    const coffer_status status =
        attribute_set_parse(&(cursor){.next = start, .end = start + set->size}, visit, context);
    page_release(&archive->index, leaf);
    return status;
}
