#include "write/parent_entries.h"

#include <stdlib.h>

#include "base/error.h"
#include "base/thresholds.h"
#include "write/carry_over.h"

coffer_status parent_entries_init(parent_entries *self, coffer_archive *archive, tree *entries)
{
    *self = (parent_entries){
        .archive = archive,
        .entries = entries,
        .states = calloc((size_t)archive->ends.end.roots[TABLE_ENTRIES].record_count, 1)};
    return self->states ? COFFER_OK : FAIL_MEMORY();
}

void parent_entries_free(parent_entries *self)
{
    if (self->archive) {
        entry_cursor_close(&self->archive->index, &self->cursor);
    }
    free(self->states);
    pair_map_free(&self->directories);
    buffer_free(&self->path);
}

static void set_override(uint8_t *state, entry_override override)
{
    *state = (uint8_t)((*state & ~(unsigned)ENTRY_OVERRIDE_MASK) | override);
}

coffer_status parent_entries_visit(parent_entries *self, coffer_id id)
{
    for (coffer_entry entry; !(self->states[id] & ENTRY_VISITED); id = entry.parent) {
        self->states[id] |= ENTRY_VISITED;
        TRY(coffer_stat(self->archive, id, &entry));
    }
    return COFFER_OK;
}

coffer_status parent_entries_override(parent_entries *self, const char *path,
                                      entry_override override)
{
    coffer_entry entry;
    const coffer_status status =
        self->archive ? coffer_resolve(self->archive, path, &entry) : COFFER_ERROR_NOT_FOUND;
    if (status != COFFER_OK) {
        /* The merge names what is lost. */
        return status == COFFER_ERROR_NOT_FOUND || status == COFFER_ERROR_DAMAGED ? COFFER_OK
                                                                                  : status;
    }
    set_override(&self->states[entry.id], override);
    while (entry.id != COFFER_ROOT) {
        TRY(coffer_stat(self->archive, entry.parent, &entry));
        uint8_t *above = &self->states[entry.id];
        *above |= ENTRY_VISITED;
        if (override == OVERRIDE_KEEP && (*above & ENTRY_OVERRIDE_MASK) == OVERRIDE_NONE) {
            set_override(above, OVERRIDE_KEEP_ALONE);
        }
    }
    return COFFER_OK;
}

/* Whether the parent's entry `id` has the path of this directory. */
static coffer_status is_same_directory(parent_entries *self, uint32_t directory, coffer_id id,
                                       bool *is_same)
{
    const pair_key key = {0, directory};
    uint64_t known = self->recent_id;
    if (self->recent_node != directory + 1 && !pair_map_get(&self->directories, key, &known)) {
        coffer_entry entry;
        TRY(directory == COFFER_ROOT ? COFFER_OK
                                     : tree_path(self->entries, directory, &self->path));
        const coffer_status status = coffer_resolve(
            self->archive, directory == COFFER_ROOT ? "" : (const char *)self->path.data, &entry);
        if (status != COFFER_OK || entry.id != id) {
            return status == COFFER_ERROR_MEMORY ? status : COFFER_OK;
        }
        known = id;
        TRY(pair_map_put(&self->directories, key, id));
    }
    self->recent_node = directory + 1;
    self->recent_id = known;
    *is_same = known == id;
    return COFFER_OK;
}

/* In a large parent, a leaf whose last entry has been offered would only fill the cache. */
static void pass_entry(parent_entries *self, coffer_id id)
{
    const page *leaf = self->cursor.leaf;
    if (id + 1 == leaf->first + leaf->count &&
        CROSSES(CACHED_ENTRIES_MAX,
                self->archive->ends.end.roots[TABLE_ENTRIES].record_count > CACHED_ENTRIES_MAX)) {
        page_release_for_good(&self->archive->index, leaf);
        self->cursor.leaf = NULL;
    }
}

coffer_status parent_entries_confirm(parent_entries *self, const coffer_new_entry *entry,
                                     coffer_id id, bool *is_confirmed)
{
    entry_metadata metadata;
    const entry_record *old = NULL;
    uint32_t directory = COFFER_ROOT;
    name_view name;
    *is_confirmed = false;
    TRY(tree_describe(self->entries, entry, &metadata));
    TRY(entry_cursor_seek(&self->archive->index, &self->cursor, id, &old));
    const char *slash = strrchr(entry->path, '/');
    const coffer_id old_directory = old->parent;
    const bool is_candidate =
        !entry_is_linked(old) && !(self->states[id] & ENTRY_CONFIRMED) &&
        metadata.type == COFFER_TYPE_FILE && metadata_differences(&metadata, &old->metadata) == 0 &&
        name_is(name_in(&self->cursor.leaf->bytes, old->name), slash ? slash + 1 : entry->path);
    pass_entry(self, id);
    if (!is_candidate) {
        return COFFER_OK;
    }
    /* The directory may be new, and then no confirmed file may have its path. */
    const size_t length = (size_t)(slash ? slash + 1 - entry->path : 0);
    const buffer *recent = &self->entries->recent_path;
    if (length > 0 && (recent->size != length || memcmp(recent->data, entry->path, length) != 0)) {
        TRY(parent_entries_reveal(self, entry->path));
    }
    TRY(tree_reach(self->entries, entry->path, &directory, &name));
    TRY(tree_find_child(self->entries, directory, name) == 0
            ? is_same_directory(self, directory, old_directory, is_confirmed)
            : COFFER_OK);
    self->states[id] |= *is_confirmed ? ENTRY_CONFIRMED : 0;
    return COFFER_OK;
}

static coffer_status make_node(parent_entries *self, uint32_t directory, coffer_id id)
{
    pinned_entry old;
    uint32_t index = 0;
    TRY(entry_pin_original(&self->archive->index, id, &old));
    const coffer_status status = tree_make_child(
        self->entries, directory, name_in(&old.leaf->bytes, old.record->name), &index);
    if (status == COFFER_OK) {
        node *made = &self->entries->nodes[index];
        made->metadata = old.record->metadata;
        made->state = NODE_UNCHANGED;
        made->implied = false;
        made->earlier = (uint32_t)id;
        self->states[id] &= (uint8_t)~ENTRY_CONFIRMED;
    }
    page_release(&self->archive->index, old.leaf);
    return status;
}

coffer_status parent_entries_reveal(parent_entries *self, const char *path)
{
    uint32_t directory = COFFER_ROOT;
    for (name_view name;
         self->directories.pairs.count > 0 && path && name_next_component(&path, &name);) {
        const uint32_t child = tree_find_child(self->entries, directory, name);
        uint64_t id = 0;
        if (child != 0) {
            directory = child;
            continue;
        }
        if (!pair_map_get(&self->directories, (pair_key){0, directory}, &id)) {
            return COFFER_OK;
        }
        coffer_entry entry;
        const coffer_status status = entry_look_up(&self->archive->index, id, name, &entry);
        /* A name in a lost page was never confirmed. */
        if (status == COFFER_ERROR_NOT_FOUND || status == COFFER_ERROR_DAMAGED) {
            return COFFER_OK;
        }
        TRY(status);
        return self->states[entry.id] & ENTRY_CONFIRMED ? make_node(self, directory, entry.id)
                                                        : COFFER_OK;
    }
    return COFFER_OK;
}

coffer_status parent_entries_reveal_all(parent_entries *self)
{
    for (size_t i = 0; i < self->directories.pairs.count; i++) {
        const pair_item *known = &self->directories.pairs.items[i];
        coffer_entry directory;
        TRY(coffer_stat(self->archive, known->value, &directory));
        for (coffer_id id = directory.first_child;
             id < directory.first_child + directory.child_count; id++) {
            TRY(self->states[id] & ENTRY_CONFIRMED ? make_node(self, (uint32_t)known->key.low, id)
                                                   : COFFER_OK);
        }
    }
    pair_map_free(&self->directories);
    self->directories = (pair_map){0};
    self->recent_node = 0;
    return COFFER_OK;
}
