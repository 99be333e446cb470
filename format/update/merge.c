#include "update/merge.h"

#include <stdlib.h>

#include "base/error.h"
#include "update/inherit.h"

#define NO_NODE UINT32_MAX

/* A directory of the base that the walk is in. */
typedef struct {
    uint32_t node;  /* the new tree's directory of that path, or NO_NODE */
    bool inherits;  /* its children stay unless they were added again */
    base_wish wish; /* its own, or the nearest above it */
} open_directory;

/* A path that both trees have, and that is one of several names in either. */
typedef struct {
    uint32_t node;
    uint32_t inode;      /* the base's */
    uint32_t link_count; /* the base's */
    bool inherited; /* it has no content yet; else it was added again, and is the same so far */
} linked_name;

typedef struct {
    tree *entries;
    coffer_archive *base;
    const uint8_t *wishes;
    coffer_update_summary *changes;
    uint64_t common_count; /* of the paths that both trees have */
    ARRAY_OF(linked_name) names;
    pair_map originals; /* from an inode of the base to the node that stands for it */
    open_directory open[COFFER_DEPTH_MAX + 1];
} merger;

static coffer_status note_linked(merger *merge, uint32_t index, const coffer_entry *entry,
                                 bool inherited)
{
    const linked_name name = {index, (uint32_t)entry->inode, entry->link_count, inherited};
    return ARRAY_PUSH(merge->names, name) ? COFFER_OK : FAIL_MEMORY();
}

static coffer_status inherit(merger *merge, uint32_t parent, const base_entry *earlier,
                             uint32_t *index)
{
    const coffer_entry *entry = earlier->entry;
    TRY(tree_make_child(merge->entries, parent, (name_view){entry->name, entry->name_length},
                        index));
    TRY(inherit_metadata(merge->entries, *index, merge->base, earlier));
    if (entry->type != COFFER_TYPE_DIRECTORY && entry->link_count > 1) {
        return note_linked(merge, *index, entry, true);
    }
    return entry->type == COFFER_TYPE_FILE
               ? inherit_content(merge->entries, *index, merge->base, entry->id)
               : COFFER_OK;
}

static coffer_status compare(merger *merge, uint32_t index, const base_entry *earlier)
{
    const coffer_entry *entry = earlier->entry;
    const uint32_t original = merge->entries->nodes[index].original;
    bool same = false;
    TRY(inherit_compare(merge->entries, original, merge->base, earlier, &same));
    merge->changes->changed += !same;
    if (!same || entry->type == COFFER_TYPE_DIRECTORY ||
        (entry->link_count == 1 && merge->entries->nodes[original].link_count == 1)) {
        return COFFER_OK;
    }
    uint64_t known = 0;
    if (!pair_map_get(&merge->originals, (pair_key){0, entry->inode}, &known)) {
        TRY(pair_map_put(&merge->originals, (pair_key){0, entry->inode}, original));
    }
    return note_linked(merge, index, entry, false);
}

/* The path was added again. A directory that is only a parent stays as it was. */
static coffer_status meet(merger *merge, const base_entry *earlier, open_directory *here)
{
    const node *added = &merge->entries->nodes[here->node];
    const bool keeps = here->wish != WISH_DROP && earlier->entry->type == COFFER_TYPE_DIRECTORY &&
                       added->metadata.type == COFFER_TYPE_DIRECTORY;
    here->inherits = keeps && (added->implied || added->partial || here->wish == WISH_KEEP);
    return keeps && added->implied
               ? inherit_metadata(merge->entries, here->node, merge->base, earlier)
               : compare(merge, here->node, earlier);
}

static coffer_status merge_entry(merger *merge, const base_entry *earlier,
                                 const open_directory *parent, open_directory *here)
{
    const coffer_entry *entry = earlier->entry;
    const base_wish own = merge->wishes[entry->id];
    *here = (open_directory){.node = NO_NODE,
                             .wish = own == WISH_KEEP || own == WISH_DROP ? own : parent->wish};
    if (parent->node == NO_NODE) {
        return COFFER_OK;
    }
    const name_view name = {entry->name, entry->name_length};
    const uint32_t added =
        entry->id == COFFER_ROOT ? 0 : tree_find_child(merge->entries, parent->node, name);
    if (added != 0 || entry->id == COFFER_ROOT) {
        here->node = added;
        return meet(merge, earlier, here);
    }
    here->inherits = here->wish == WISH_KEEP || (here->wish != WISH_DROP && parent->inherits);
    return here->inherits || own == WISH_KEEP_ALONE
               ? inherit(merge, parent->node, earlier, &here->node)
               : COFFER_OK;
}

static coffer_status visit_base(void *context, coffer_visit *visit)
{
    static const open_directory above_root = {.node = COFFER_ROOT};
    merger *merge = context;
    open_directory *here = &merge->open[visit->depth];
    base_entry earlier;
    TRY(base_entry_load(merge->base, visit->entry, &earlier));
    TRY(merge_entry(merge, &earlier, visit->depth > 0 ? here - 1 : &above_root, here));
    if (here->node == NO_NODE) {
        merge->changes->removed++;
        return COFFER_OK;
    }
    node *common = &merge->entries->nodes[here->node];
    common->earlier_leaf_size = earlier.leaf_size;
    here->node = common->metadata.type == COFFER_TYPE_DIRECTORY ? here->node : NO_NODE;
    merge->common_count++;
    return COFFER_OK;
}

/* An inherited name stays a hard link to the others, also to one that was added again unchanged. */
static coffer_status link_inherited(merger *merge, const linked_name *name)
{
    const pair_key inode = {0, name->inode};
    uint64_t original = 0;
    if (pair_map_get(&merge->originals, inode, &original)) {
        tree_make_link(merge->entries, name->node, (uint32_t)original);
        return COFFER_OK;
    }
    if (merge->entries->nodes[name->node].metadata.type == COFFER_TYPE_FILE) {
        TRY(inherit_content(merge->entries, name->node, merge->base, name->inode));
    }
    return pair_map_put(&merge->originals, inode, name->node);
}

static coffer_status settle_links(merger *merge)
{
    for (size_t i = 0; i < merge->names.count; i++) {
        TRY(merge->names.items[i].inherited ? link_inherited(merge, &merge->names.items[i])
                                            : COFFER_OK);
    }
    for (size_t i = 0; i < merge->names.count; i++) {
        const linked_name *name = &merge->names.items[i];
        const uint32_t original = merge->entries->nodes[name->node].original;
        uint64_t expected = 0;
        pair_map_get(&merge->originals, (pair_key){0, name->inode}, &expected);
        merge->changes->changed +=
            original != expected || merge->entries->nodes[original].link_count != name->link_count;
    }
    return COFFER_OK;
}

static coffer_status fill_unchanged(tree *entries, coffer_archive *base)
{
    for (uint32_t index = 0; index < entries->node_count; index++) {
        const node *file = &entries->nodes[index];
        const uint8_t state = file->state;
        if (file->earlier != 0 && node_is_stored(file)) {
            TRY(inherit_content(entries, index, base, file->earlier));
            /* Its own name may be gone while a hard link to it stays. */
            entries->nodes[index].state = state == NODE_REMOVED ? NODE_REMOVED : NODE_ADDED;
        }
    }
    return COFFER_OK;
}

static coffer_status run_merge(merger *merge)
{
    TRY(fill_unchanged(merge->entries, merge->base));
    TRY(coffer_walk(merge->base, COFFER_ROOT, visit_base, merge));
    TRY(settle_links(merge));
    for (size_t index = 0; index < merge->entries->node_count; index++) {
        merge->changes->added += merge->entries->nodes[index].state != NODE_REMOVED;
    }
    merge->changes->added -= merge->common_count;
    return COFFER_OK;
}

coffer_status merge_with_base(tree *entries, coffer_archive *base, const uint8_t *wishes,
                              coffer_update_summary *changes)
{
    merger *merge = calloc(1, sizeof *merge);
    if (!merge) {
        return FAIL_MEMORY();
    }
    merge->entries = entries;
    merge->base = base;
    merge->wishes = wishes;
    merge->changes = changes;
    const coffer_status status = run_merge(merge);
    free(merge->names.items);
    pair_map_free(&merge->originals);
    free(merge);
    return status;
}
