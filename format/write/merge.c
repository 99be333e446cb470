#include "write/merge.h"

#include <stdlib.h>

#include "base/error.h"
#include "index/build/parent_leaves.h"
#include "index/entries.h"
#include "index/walk.h"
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
    buffer path;         /* for warnings and the log */
    parent_entries *known;
    tree_delta *delta;
    change_log *log;
    ARRAY_OF(linked_name) names;
    pair_map originals; /* from an inode of the parent to the node that stands for it */
    open_directory open[COFFER_DEPTH_MAX + 1];
} merger;

static coffer_status cover_nodes(merger *merge)
{
    tree_delta *delta = merge->delta;
    while (delta->of_node.count < merge->entries->node_count) {
        if (!ARRAY_PUSH(delta->of_node, (node_delta){0})) {
            return FAIL_MEMORY();
        }
    }
    return COFFER_OK;
}

static coffer_status log_node(merger *merge, uint32_t index, coffer_change_kind kind,
                              uint32_t differences)
{
    const node *nodes = merge->entries->nodes;
    const bool has_path = merge->log->watcher && index != COFFER_ROOT;
    TRY(has_path ? tree_path(merge->entries, index, &merge->path) : COFFER_OK);
    return change_log_add(merge->log,
                          (coffer_change){.path = has_path ? (const char *)merge->path.data : "",
                                          .kind = kind,
                                          .type = nodes[nodes[index].original].metadata.type,
                                          .differences = differences});
}

static coffer_status log_differences(merger *merge, uint32_t index, uint32_t differences)
{
    const bool is_content = differences & (COFFER_DIFFERS_TYPE | COFFER_DIFFERS_CONTENT);
    merge->delta->of_node.items[index].is_same = differences == 0;
    return differences == 0
               ? COFFER_OK
               : log_node(merge, index, is_content ? COFFER_CHANGE_CHANGED : COFFER_CHANGE_METADATA,
                          differences);
}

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
        return log_differences(merge, index, 0);
    }
    *set = 0;
    TRY(log_differences(merge, index, COFFER_DIFFERS_ATTRIBUTES));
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
    TRY(cover_nodes(merge));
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
    uint32_t differences = 0;
    TRY(carry_over_compare(merge->entries, original, merge->parent, earlier, &merge->extents,
                           &differences));
    /* A new first name brings its bytes along, though they are the same. */
    const node *file = &merge->entries->nodes[original];
    if (file->link_count > 1 && entry->type == COFFER_TYPE_FILE &&
        (differences & COFFER_DIFFERS_CONTENT) && file->size == entry->size &&
        file->crc == entry->crc32) {
        differences = (differences & ~(uint32_t)COFFER_DIFFERS_CONTENT) | DIFFERS_IN_FORM;
    }
    TRY(log_differences(merge, index, differences));
    if (differences != 0 || entry->type == COFFER_TYPE_DIRECTORY ||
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
    const entry_override own = merge->known->states[entry->id] & ENTRY_OVERRIDE_MASK;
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

/* The entry is not retained. Its directory's node may have been counted as retaining it. */
static void discount(merger *merge, const coffer_entry *entry, const open_directory *parent)
{
    tree_delta *delta = merge->delta;
    delta->retained_count--;
    delta->retained_size -= entry->type == COFFER_TYPE_FILE && entry->inode == entry->id
                                ? min64(entry->size, delta->retained_size)
                                : 0;
    if (entry->id != COFFER_ROOT && parent->node != NO_NODE) {
        delta->of_node.items[parent->node].retained_children--;
        delta->of_node.items[parent->node].retained_subdirectories -=
            entry->type == COFFER_TYPE_DIRECTORY;
    }
}

static coffer_status visit_parent(merger *merge, const coffer_visit *visit)
{
    static const open_directory above_root = {.node = COFFER_ROOT};
    const coffer_entry *entry = visit->entry;
    tree_delta *delta = merge->delta;
    open_directory *here = &merge->open[visit->depth];
    const open_directory *parent = visit->depth > 0 ? here - 1 : &above_root;
    parent_entry earlier;
    TRY(parent_entry_load(merge->parent, entry, &earlier));
    TRY(merge_entry(merge, &earlier, parent, here));
    if (delta->is_sparse) {
        discount(merge, entry, parent);
    }
    if (here->node == NO_NODE) {
        return !delta->is_sparse || ARRAY_PUSH(delta->removed, (uint32_t)entry->id)
                   ? change_log_add(merge->log, (coffer_change){.path = visit->path,
                                                                .kind = COFFER_CHANGE_REMOVED,
                                                                .type = entry->type})
                   : FAIL_MEMORY();
    }
    node_delta *own = &delta->of_node.items[here->node];
    own->replaces = (uint32_t)entry->id + 1;
    if (merge->entries->nodes[here->node].metadata.type != COFFER_TYPE_DIRECTORY) {
        here->node = NO_NODE;
    } else if (delta->is_sparse && entry->type == COFFER_TYPE_DIRECTORY) {
        own->retained_children = (uint32_t)entry->child_count;
        own->retained_subdirectories = entry->link_count - 2;
    }
    return COFFER_OK;
}

/* Whether an entry stays as it is, with all below it. */
static bool is_retained(void *context, coffer_id id, uint32_t depth)
{
    const merger *merge = context;
    const open_directory *parent = &merge->open[depth - 1];
    const uint8_t state = merge->known->states[id];
    return parent->node != NO_NODE && ((state & ENTRY_CONFIRMED) || state == OVERRIDE_KEEP ||
                                       (state == OVERRIDE_NONE && parent->carries_over));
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
        const uint32_t replaced = merge->delta->of_node.items[name->node].replaces - 1;
        return !merge->delta->is_sparse || ARRAY_PUSH(merge->delta->removed, replaced)
                   ? log_node(merge, name->node, COFFER_CHANGE_REMOVED, 0)
                   : FAIL_MEMORY();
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
        if (original != expected) {
            TRY(log_differences(merge, name->node, COFFER_DIFFERS_LINKS));
        } else if (merge->entries->nodes[original].link_count != name->link_count) {
            TRY(log_differences(merge, name->node, DIFFERS_IN_FORM));
        }
    }
    return COFFER_OK;
}

static coffer_status fill_unchanged(merger *merge, uint32_t first)
{
    for (uint32_t index = first; index < merge->entries->node_count; index++) {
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
    merge->log->totals.changed++;
    error_set_cause("the generation before has %s", cause);
    return tell_loss(merge, directory, "the new one has only those that were added again");
}

static coffer_status visit_all(merger *merge, archive_walker *walk)
{
    coffer_visit next = {0};
    TRY(archive_walker_next(walk, &next));
    while (next.entry) {
        TRY(visit_parent(merge, &next));
        TRY(archive_walker_next(walk, &next));
    }
    return COFFER_OK;
}

static coffer_status walk_parent(merger *merge)
{
    const bool is_sparse = merge->delta->is_sparse;
    coffer_entry root;
    coffer_status status = coffer_stat(merge->parent, COFFER_ROOT, &root);
    if (status == COFFER_ERROR_DAMAGED && !is_sparse) {
        return note_lost_entries(merge, "", status, "lost all its entries");
    }
    archive_walker *walk = NULL;
    TRY(status);
    TRY(archive_walker_create(merge->parent, COFFER_ROOT, is_sparse ? NULL : note_lost_entries,
                              merge, &walk));
    archive_walker_filter(walk, is_sparse ? is_retained : NULL);
    status = visit_all(merge, walk);
    archive_walker_destroy(walk);
    return status;
}

static coffer_status visit_linked(void *known, coffer_id id)
{
    return parent_entries_visit(known, id);
}

/* Has the walk visit each entry that has a node. `ids` gets its id plus one, by node. */
static coffer_status visit_replaced(merger *merge, uint32_t *ids)
{
    const tree *entries = merge->entries;
    ids[COFFER_ROOT] = COFFER_ROOT + 1;
    for (uint32_t index = 1; index < entries->node_count; index++) {
        const node *each = &entries->nodes[index];
        coffer_entry entry;
        if (each->state == NODE_REMOVED || ids[each->parent] == 0) {
            continue;
        }
        const coffer_status status = entry_look_up(&merge->parent->index, ids[each->parent] - 1,
                                                   tree_name(entries, each), &entry);
        if (status != COFFER_ERROR_NOT_FOUND) {
            TRY(status);
            ids[index] = (uint32_t)entry.id + 1;
            merge->known->states[entry.id] |= ENTRY_VISITED;
        }
    }
    return COFFER_OK;
}

/* Entries are retained only from a parent that shows no damage, and is numbered as ours are. */
static coffer_status prepare_sparse(merger *merge, parent_pages *pages)
{
    const trailer *end = &merge->parent->ends.end;
    if (merge->health->is_suspicious || pages->lost.pairs.count > 0 || end->needs.version == 1 ||
        end->content_size == UINT64_MAX) {
        return COFFER_OK;
    }
    uint32_t *ids = calloc(merge->entries->node_count, sizeof *ids);
    coffer_status status =
        ids ? parent_leaves_survey(pages, visit_linked, merge->known) : FAIL_MEMORY();
    status = status == COFFER_OK ? visit_replaced(merge, ids) : status;
    free(ids);
    if (status == COFFER_OK) {
        *merge->delta = (tree_delta){.is_sparse = true,
                                     .retained_count = end->roots[TABLE_ENTRIES].record_count,
                                     .retained_size = end->content_size};
    }
    return status == COFFER_ERROR_DAMAGED ? COFFER_OK : status;
}

static int compare_ids(const void *left, const void *right)
{
    const uint32_t *a = left;
    const uint32_t *b = right;
    return (*a > *b) - (*a < *b);
}

static coffer_status merge_parent(merger *merge, parent_pages *pages)
{
    TRY(fill_unchanged(merge, 0));
    TRY(prepare_sparse(merge, pages));
    if (!merge->delta->is_sparse) {
        const uint32_t filled_count = (uint32_t)merge->entries->node_count;
        TRY(parent_entries_reveal_all(merge->known));
        TRY(fill_unchanged(merge, filled_count));
    }
    TRY(cover_nodes(merge));
    TRY(walk_parent(merge));
    TRY(settle_links(merge));
    ARRAY_SORT(merge->delta->removed, compare_ids);
    return COFFER_OK;
}

static coffer_status log_added(merger *merge)
{
    for (uint32_t index = 1; index < merge->entries->node_count; index++) {
        if (merge->entries->nodes[index].state != NODE_REMOVED &&
            (!merge->parent || merge->delta->of_node.items[index].replaces == 0)) {
            TRY(log_node(merge, index, COFFER_CHANGE_ADDED, 0));
        }
    }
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
    merge->known = &writer->parent.entries;
    merge->delta = &writer->parent.delta;
    merge->log = &writer->changes;
    coffer_status status = merge->parent ? merge_parent(merge, &writer->parent.pages) : COFFER_OK;
    status = status == COFFER_OK ? log_added(merge) : status;
    free(merge->names.items);
    buffer_free(&merge->path);
    free(merge->extents.items);
    pair_map_free(&merge->originals);
    free(merge);
    return status;
}
