#include "write/merge.h"

#include <stdlib.h>

#include "base/error.h"
#include "write/carry_over.h"
#include "write/state.h"

#define NO_NODE UINT32_MAX

/* A directory of the parent that the walk is in. */
typedef struct {
    uint32_t node;           /* the new tree's directory of that path, or NO_NODE */
    bool carries_over;       /* its children stay unless they were added again */
    entry_override override; /* its own, or the nearest above it */
} open_directory;

/* A path that both trees have, and that is one of several names in either. */
typedef struct {
    uint32_t node;
    uint32_t inode;      /* the parent's */
    uint32_t link_count; /* the parent's */
    bool carried; /* it has no content yet; else it was added again, and is the same so far */
} linked_name;

typedef struct {
    const coffer_writer *writer;
    tree *entries;
    coffer_archive *parent;
    block_health *health;
    extent_list extents; /* for comparisons */
    buffer path;         /* for warnings */
    const uint8_t *overrides;
    coffer_update_summary *changes;
    uint64_t common_count; /* of the paths that both trees have */
    ARRAY_OF(linked_name) names;
    pair_map originals; /* from an inode of the parent to the node that stands for it */
    open_directory open[COFFER_DEPTH_MAX + 1];
} merger;

/* A caller that would not hear of a loss gets a failure instead. */
static coffer_status tell_loss(const merger *merge, const char *path, const char *outcome)
{
    failure loss = {0};
    failure_keep(&loss, COFFER_ERROR_DAMAGED);
    return merge->writer->settings.given.warning
               ? settings_warn(&merge->writer->settings, COFFER_SEVERITY_INCOMPLETE, path, "%s; %s",
                               loss.cause, outcome)
               : COFFER_ERROR_DAMAGED;
}

static coffer_status tell_loss_of_node(merger *merge, uint32_t index, const char *outcome)
{
    TRY(tree_path(merge->entries, index, &merge->path));
    return tell_loss(merge, (const char *)merge->path.data, outcome);
}

static coffer_status carry_metadata(merger *merge, uint32_t index, const parent_entry *earlier)
{
    TRY(carry_over_metadata(merge->entries, index, merge->parent, earlier));
    uint32_t *set = &merge->entries->nodes[index].metadata.attribute_set;
    if (!attribute_pool_has_lost(&merge->entries->attributes, *set)) {
        return COFFER_OK;
    }
    *set = 0;
    merge->changes->changed++;
    error_set_cause("damaged index: its extended attributes are lost");
    return tell_loss_of_node(merge, index, "the new generation has it without them");
}

/* A file whose content is lost is taken out again, with all its names so far. */
static coffer_status carry_content(merger *merge, uint32_t index, coffer_id id)
{
    tree *entries = merge->entries;
    const coffer_status status = carry_over_content(entries, index, merge->health, id);
    if (status != COFFER_ERROR_DAMAGED) {
        return status;
    }
    failure loss = {0};
    failure_keep(&loss, status);
    for (uint32_t name = index; node_is_stored(&entries->nodes[index]); name++) {
        if (entries->nodes[name].original == index && entries->nodes[name].state != NODE_REMOVED) {
            (void)failure_raise(&loss);
            TRY(tell_loss_of_node(merge, name, "the new generation is without it"));
            tree_remove(entries, name);
        }
    }
    return COFFER_OK;
}

static coffer_status note_linked(merger *merge, uint32_t index, const coffer_entry *entry,
                                 bool carried)
{
    const linked_name name = {index, (uint32_t)entry->inode, entry->link_count, carried};
    return ARRAY_PUSH(merge->names, name) ? COFFER_OK : FAIL_MEMORY();
}

static coffer_status carry_over(merger *merge, uint32_t parent, const parent_entry *earlier,
                                uint32_t *index)
{
    const coffer_entry *entry = earlier->entry;
    TRY(tree_make_child(merge->entries, parent, (name_view){entry->name, entry->name_length},
                        index));
    TRY(carry_metadata(merge, *index, earlier));
    if (entry->type != COFFER_TYPE_DIRECTORY && entry->link_count > 1) {
        return note_linked(merge, *index, entry, true);
    }
    TRY(entry->type == COFFER_TYPE_FILE ? carry_content(merge, *index, entry->id) : COFFER_OK);
    *index = merge->entries->nodes[*index].state == NODE_REMOVED ? NO_NODE : *index;
    return COFFER_OK;
}

static coffer_status compare(merger *merge, uint32_t index, const parent_entry *earlier)
{
    const coffer_entry *entry = earlier->entry;
    const uint32_t original = merge->entries->nodes[index].original;
    bool same = false;
    TRY(carry_over_compare(merge->entries, original, merge->parent, earlier, &merge->extents,
                           &same));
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
static coffer_status meet(merger *merge, const parent_entry *earlier, open_directory *here)
{
    const node *added = &merge->entries->nodes[here->node];
    const bool keeps = here->override != OVERRIDE_DELETE &&
                       earlier->entry->type == COFFER_TYPE_DIRECTORY &&
                       added->metadata.type == COFFER_TYPE_DIRECTORY;
    here->carries_over =
        keeps && (added->implied || added->partial || here->override == OVERRIDE_KEEP);
    return keeps && added->implied ? carry_metadata(merge, here->node, earlier)
                                   : compare(merge, here->node, earlier);
}

static coffer_status merge_entry(merger *merge, const parent_entry *earlier,
                                 const open_directory *parent, open_directory *here)
{
    const coffer_entry *entry = earlier->entry;
    const entry_override own = merge->overrides[entry->id];
    *here = (open_directory){
        .node = NO_NODE,
        .override = own == OVERRIDE_KEEP || own == OVERRIDE_DELETE ? own : parent->override};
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
    here->carries_over = here->override == OVERRIDE_KEEP ||
                         (here->override != OVERRIDE_DELETE && parent->carries_over);
    return here->carries_over || own == OVERRIDE_KEEP_ALONE
               ? carry_over(merge, parent->node, earlier, &here->node)
               : COFFER_OK;
}

static coffer_status visit_parent(void *context, coffer_visit *visit)
{
    static const open_directory above_root = {.node = COFFER_ROOT};
    merger *merge = context;
    open_directory *here = &merge->open[visit->depth];
    parent_entry earlier;
    TRY(parent_entry_load(merge->parent, visit->entry, &earlier));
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

/* A carried name stays a hard link to the others, also to one that was added again unchanged. */
static coffer_status link_carried(merger *merge, const linked_name *name)
{
    const pair_key inode = {0, name->inode};
    uint64_t original = 0;
    if (pair_map_get(&merge->originals, inode, &original)) {
        tree_make_link(merge->entries, name->node, (uint32_t)original);
        return COFFER_OK;
    }
    if (merge->entries->nodes[name->node].metadata.type == COFFER_TYPE_FILE) {
        TRY(carry_content(merge, name->node, name->inode));
    }
    if (merge->entries->nodes[name->node].state == NODE_REMOVED) {
        merge->common_count--;
        merge->changes->removed++;
        return COFFER_OK;
    }
    return pair_map_put(&merge->originals, inode, name->node);
}

static coffer_status settle_links(merger *merge)
{
    for (size_t i = 0; i < merge->names.count; i++) {
        TRY(merge->names.items[i].carried ? link_carried(merge, &merge->names.items[i])
                                          : COFFER_OK);
    }
    for (size_t i = 0; i < merge->names.count; i++) {
        const linked_name *name = &merge->names.items[i];
        const uint32_t original = merge->entries->nodes[name->node].original;
        uint64_t expected = 0;
        if (merge->entries->nodes[name->node].state == NODE_REMOVED) {
            continue;
        }
        pair_map_get(&merge->originals, (pair_key){0, name->inode}, &expected);
        merge->changes->changed +=
            original != expected || merge->entries->nodes[original].link_count != name->link_count;
    }
    return COFFER_OK;
}

static coffer_status fill_unchanged(merger *merge)
{
    for (uint32_t index = 0; index < merge->entries->node_count; index++) {
        node *file = &merge->entries->nodes[index];
        if (file->earlier != 0 && node_is_stored(file)) {
            /* Its own name may be gone while a hard link to it stays. */
            file->state = file->state == NODE_REMOVED ? NODE_REMOVED : NODE_ADDED;
            TRY(carry_content(merge, index, file->earlier));
        }
    }
    return COFFER_OK;
}

static coffer_status note_lost_entries(void *context, const char *directory, coffer_status status,
                                       const char *cause)
{
    (void)status;
    merger *merge = context;
    merge->changes->changed++;
    error_set_cause("the generation before has %s", cause);
    return tell_loss(merge, directory, "the new one has only those that were added again");
}

static coffer_status walk_parent(merger *merge)
{
    coffer_entry root;
    const coffer_status status = coffer_stat(merge->parent, COFFER_ROOT, &root);
    if (status != COFFER_ERROR_DAMAGED) {
        TRY(status);
        return coffer_walk_past_damage(merge->parent, COFFER_ROOT, visit_parent, note_lost_entries,
                                       merge);
    }
    merge->common_count = 1;
    return note_lost_entries(merge, "", status, "lost all its entries");
}

static coffer_status run_merge(merger *merge)
{
    TRY(fill_unchanged(merge));
    TRY(walk_parent(merge));
    TRY(settle_links(merge));
    for (size_t index = 0; index < merge->entries->node_count; index++) {
        merge->changes->added += merge->entries->nodes[index].state != NODE_REMOVED;
    }
    merge->changes->added -= merge->common_count;
    return COFFER_OK;
}

coffer_status merge_with_parent(coffer_writer *writer)
{
    merger *merge = calloc(1, sizeof *merge);
    if (!merge) {
        return FAIL_MEMORY();
    }
    merge->writer = writer;
    merge->entries = &writer->entries;
    merge->parent = writer->parent.archive;
    merge->health = &writer->parent.health;
    merge->overrides = writer->parent.overrides;
    merge->changes = &writer->changes;
    const coffer_status status = run_merge(merge);
    free(merge->names.items);
    buffer_free(&merge->path);
    free(merge->extents.items);
    pair_map_free(&merge->originals);
    free(merge);
    return status;
}
