#include "write/blocks/checkpoints.h"

#include <stdlib.h>

#include "base/error.h"
#include "base/thresholds.h"

/* A cut loses the files since the last checkpoint: this share of the content, up to INTERVAL_MAX.
 */
#define INTERVAL_SHARE 64

/* The most that an entry's parents can add: their names, and a few bytes each. */
#define PARENTS_WEIGHT (COFFER_PATH_MAX + 8 * COFFER_DEPTH_MAX)

typedef struct {
    const tree *entries;
    checkpoint_draft **link;                /* where the next draft is hung */
    checkpoint_draft *draft;                /* the one being filled, or NULL */
    uint32_t written_depth;                 /* the entries in `written` */
    uint32_t written[COFFER_DEPTH_MAX + 1]; /* by depth: the nodes on the draft's latest path */
    uint32_t lineage[COFFER_DEPTH_MAX + 1]; /* the same for the entry in hand */
    buffer target;
} drafter;

void checkpoints_start(checkpoint_planner *planner, const tree *entries, bool is_update)
{
    planner->entries = entries;
    planner->due_size = is_update ? FIRST_UPDATE_INTERVAL : FIRST_INTERVAL;
}

coffer_status checkpoints_note_entry(checkpoint_planner *planner, uint32_t index)
{
    if (!planner->entries) {
        return COFFER_OK;
    }
    const node *added = &planner->entries->nodes[index];
    journal_entry noted = {.metadata = added->metadata,
                           .node = index,
                           .original = added->original,
                           .implied = added->implied};
    if (added->original != index) {
        noted.metadata = (entry_metadata){.type = ENTRY_HARD_LINK};
    }
    return ARRAY_PUSH(planner->journal, noted) ? COFFER_OK : FAIL_MEMORY();
}

coffer_status checkpoints_note_block(checkpoint_planner *planner, uint32_t number)
{
    return !planner->entries || ARRAY_PUSH(planner->open_blocks, number) ? COFFER_OK
                                                                         : FAIL_MEMORY();
}

/* Fills `lineage` from the root down to a node, and returns the node's depth. */
static uint32_t trace(drafter *work, uint32_t index)
{
    const node *nodes = work->entries->nodes;
    uint32_t depth = 0;
    for (uint32_t above = index; above != 0; above = nodes[above].parent) {
        depth++;
    }
    for (uint32_t level = depth + 1; level-- > 0; index = nodes[index].parent) {
        work->lineage[level] = index;
    }
    return depth;
}

static name_view name_at(const drafter *work, uint32_t depth)
{
    return depth > 0 ? tree_name(work->entries, &work->entries->nodes[work->lineage[depth]])
                     : (name_view){"", 0};
}

static name_view path_of(drafter *work, uint32_t index)
{
    const uint32_t depth = trace(work, index);
    work->target.size = 0;
    for (uint32_t level = 1; level <= depth; level++) {
        buffer_put(&work->target, "/", level > 1);
        buffer_put(&work->target, name_at(work, level).text, name_at(work, level).length);
    }
    return (name_view){(const char *)work->target.data, work->target.size};
}

static checkpoint_entry describe(drafter *work, const journal_entry *noted)
{
    const tree *entries = work->entries;
    const node *added = &entries->nodes[noted->node];
    const uint32_t set = noted->metadata.attribute_set;
    checkpoint_entry entry = {.metadata = noted->metadata,
                              .implied = noted->implied,
                              .device_major = (uint32_t)(added->size >> 32),
                              .device_minor = (uint32_t)added->size};
    if (set > 0) {
        const size_t start = attribute_pool_start(&entries->attributes, set - 1);
        entry.attributes = (coffer_slice){entries->attributes.bytes.data + start,
                                          attribute_pool_start(&entries->attributes, set) - start};
    }
    if (noted->metadata.type == ENTRY_HARD_LINK) {
        entry.target = path_of(work, noted->original);
    } else if (noted->metadata.type == COFFER_TYPE_SYMLINK) {
        entry.target =
            (name_view){tree_name(entries, added).text + added->name_length, (size_t)added->size};
    } else if (noted->metadata.type == COFFER_TYPE_FILE) {
        entry.extents = tree_extents(entries, added);
        entry.extent_count = (size_t)added->extent_count;
    }
    entry.depth = trace(work, noted->node);
    entry.name = name_at(work, entry.depth);
    return entry;
}

/* The root can only be a checkpoint's first entry. */
static bool fits_draft(const drafter *work, const checkpoint_entry *entry, size_t weight)
{
    return work->draft && entry->depth > 0 &&
           CROSSES(CHECKPOINT_ENTRIES_WANTED,
                   work->draft->builder.entry_count < CHECKPOINT_ENTRIES_WANTED) &&
           CROSSES(CHECKPOINT_WEIGHT_WANTED,
                   checkpoint_weight(&work->draft->builder) + weight <= CHECKPOINT_WEIGHT_WANTED);
}

static coffer_status draft_entry(drafter *work, const journal_entry *noted)
{
    const checkpoint_entry entry = describe(work, noted);
    const size_t weight = checkpoint_entry_weight(&entry);
    if (work->target.failed) {
        return FAIL_MEMORY();
    }
    if (weight > PAGE_SIZE_MAX - PARENTS_WEIGHT - KIB) {
        return COFFER_OK;
    }
    if (!fits_draft(work, &entry, weight)) {
        work->draft = *work->link = calloc(1, sizeof *work->draft);
        if (!work->draft) {
            return FAIL_MEMORY();
        }
        work->link = &work->draft->next;
        work->written_depth = 0;
    }
    uint32_t depth = 0;
    while (depth < min32(work->written_depth, entry.depth) &&
           work->written[depth] == work->lineage[depth]) {
        depth++;
    }
    for (; depth <= entry.depth; depth++) {
        const checkpoint_entry parent = {
            .metadata.type = CHECKPOINT_PARENT, .depth = depth, .name = name_at(work, depth)};
        checkpoint_add(&work->draft->builder, depth < entry.depth ? &parent : &entry);
        work->written[depth] = work->lineage[depth];
    }
    work->written_depth = depth;
    return COFFER_OK;
}

static size_t find_open_block(const checkpoint_planner *planner, uint64_t number)
{
    size_t i = 0;
    while (i < planner->open_blocks.count && planner->open_blocks.items[i] != number) {
        i++;
    }
    return i;
}

static uint64_t extent_count_of(const checkpoint_planner *planner, const journal_entry *noted)
{
    return noted->metadata.type == COFFER_TYPE_FILE
               ? planner->entries->nodes[noted->node].extent_count
               : 0;
}

static bool waits_for_a_block(const checkpoint_planner *planner, const journal_entry *noted)
{
    const tree *entries = planner->entries;
    const coffer_extent *extents = tree_extents(entries, &entries->nodes[noted->node]);
    for (uint64_t i = extent_count_of(planner, noted); i-- > 0;) {
        if (find_open_block(planner, extents[i].block) < planner->open_blocks.count) {
            return true;
        }
    }
    return false;
}

/* Files get their extents in the order of adding, so all before the latest with one are final. */
static size_t count_final_entries(const checkpoint_planner *planner)
{
    size_t count = planner->journal.count;
    while (count > 0 && extent_count_of(planner, &planner->journal.items[count - 1]) == 0) {
        count--;
    }
    return count > 0 ? count - 1 : 0;
}

/*
 * Takes the entries that are ready out of the journal, and into drafts. A removal waits until all
 * before it is placed, so whether it is seen here does not depend on the threads.
 */
static coffer_status draft_ready_entries(checkpoint_planner *planner, drafter *work)
{
    const size_t final_count = count_final_entries(planner);
    journal_entry *journal = planner->journal.items;
    size_t kept = 0;
    for (size_t i = 0; i < planner->journal.count; i++) {
        if (i >= final_count || waits_for_a_block(planner, &journal[i])) {
            journal[kept++] = journal[i];
        } else if (planner->entries->nodes[journal[i].node].state != NODE_REMOVED) {
            TRY(draft_entry(work, &journal[i]));
        }
    }
    planner->journal.count = kept;
    return COFFER_OK;
}

static coffer_status make_drafts(checkpoint_planner *planner, checkpoint_draft **drafts)
{
    drafter *work = calloc(1, sizeof *work);
    if (!work) {
        return FAIL_MEMORY();
    }
    work->entries = planner->entries;
    work->link = drafts;
    const coffer_status status = draft_ready_entries(planner, work);
    buffer_free(&work->target);
    free(work);
    return status;
}

coffer_status checkpoints_before_block(checkpoint_planner *planner, uint32_t number, uint32_t size,
                                       checkpoint_draft **drafts)
{
    if (!planner->entries) {
        return COFFER_OK;
    }
    const uint64_t done = planner->submitted_size;
    (void)CROSSES(FIRST_UPDATE_INTERVAL, done >= FIRST_UPDATE_INTERVAL);
    if (CROSSES(FIRST_INTERVAL, done >= planner->due_size)) {
        TRY(make_drafts(planner, drafts));
    }
    if (*drafts) {
        const uint64_t share = done / INTERVAL_SHARE;
        planner->due_size =
            done + (CROSSES(INTERVAL_MAX, share < INTERVAL_MAX) ? share : INTERVAL_MAX);
    }
    planner->submitted_size += size;
    const size_t open = find_open_block(planner, number);
    if (open < planner->open_blocks.count) {
        planner->open_blocks.items[open] = planner->open_blocks.items[--planner->open_blocks.count];
    }
    return COFFER_OK;
}

void checkpoint_drafts_free(checkpoint_draft *drafts)
{
    while (drafts) {
        checkpoint_draft *next = drafts->next;
        checkpoint_free(&drafts->builder);
        free(drafts);
        drafts = next;
    }
}

void checkpoints_free(checkpoint_planner *planner)
{
    free(planner->journal.items);
    free(planner->open_blocks.items);
    *planner = (checkpoint_planner){0};
}
