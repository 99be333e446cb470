#include "maintain/changed_entries.h"

#include "container/pages/attributes.h"
#include "index/archive.h"
#include "index/entries.h"
#include "index/shared_subtrees.h"

/* Beyond this share of the entries, and a few, a list would save little and take much memory. */
#define LISTED_SHARE 2
#define LISTED_ANYWAY 64

/* Holds the leaf of the latest record that it gave, since the next is mostly in it too. */
typedef struct {
    page_cache *index;
    const page *leaf;
} record_cursor;

/* A directory of the newer generation. If the older one lacks it, it has no old children. */
typedef struct {
    directory_pair children;
    uint32_t old_id;
    uint32_t new_id;
    size_t parent; /* in the queue */
    bool is_added;
} queued_directory;

typedef struct {
    changed_entries *changes;
    shared_subtrees shared;
    record_cursor old;
    record_cursor new;
    ARRAY_OF(queued_directory) queue; /* breadth first, as the leaves are */
} comparer;

static coffer_status give_up(void)
{
    return FAIL(COFFER_ERROR_LIMIT, "the generation has to be added whole");
}

static void cursor_release(record_cursor *at)
{
    if (at->leaf) {
        page_release(at->index, at->leaf);
        at->leaf = NULL;
    }
}

static coffer_status get_child(record_cursor *at, coffer_id parent, coffer_id id,
                               const entry_record **record)
{
    if (!at->leaf || id - at->leaf->first >= at->leaf->count) {
        const page *leaf = NULL;
        cursor_release(at);
        TRY(table_leaf(at->index, TABLE_ENTRIES, id, &leaf));
        at->leaf = leaf;
    }
    *record = (const entry_record *)at->leaf->records + (id - at->leaf->first);
    return (*record)->parent == parent ? COFFER_OK : give_up();
}

static const coffer_extent *inline_extents(const page *leaf, const entry_record *file)
{
    return (const coffer_extent *)(const void *)leaf->extents.data + file->file.first_extent;
}

/* A list in the extent table keeps its number in every generation, but a patch need not. */
static bool is_same_file(const comparer *run, const entry_record *old, const entry_record *new)
{
    if (old->file.size != new->file.size || old->file.crc != new->file.crc ||
        old->file.extent_count != new->file.extent_count || old->file.listed != new->file.listed ||
        old->file.patched || new->file.patched) {
        return false;
    }
    if (new->file.listed) {
        return old->file.first_extent == new->file.first_extent;
    }
    return new->file.size == 0 ||
           extents_equal(inline_extents(run->old.leaf, old), inline_extents(run->new.leaf, new),
                         new->file.extent_count);
}

/* A directory's children do not count. */
static bool is_same_entry(const comparer *run, const entry_record *old, const entry_record *new)
{
    const entry_metadata *a = &old->metadata;
    const entry_metadata *b = &new->metadata;
    if (entry_is_linked(old) || entry_is_linked(new) || a->type != b->type || a->mode != b->mode ||
        a->uid != b->uid || a->gid != b->gid || a->mtime != b->mtime ||
        a->mtime_nanoseconds != b->mtime_nanoseconds || a->attribute_set != b->attribute_set) {
        return false;
    }
    switch (b->type) {
    case COFFER_TYPE_FILE:
        return is_same_file(run, old, new);
    case COFFER_TYPE_DIRECTORY:
        return old->implied == new->implied;
    case COFFER_TYPE_SYMLINK:
        return name_compare(name_in(&run->old.leaf->bytes, old->target),
                            name_in(&run->new.leaf->bytes, new->target)) == 0;
    default:
        return old->device.major == new->device.major && old->device.minor == new->device.minor;
    }
}

static coffer_status list_id(const comparer *run, id_list *list, coffer_id id)
{
    const uint64_t entry_count = run->new.index->end->roots[TABLE_ENTRIES].record_count;
    if (list->count > entry_count / LISTED_SHARE + LISTED_ANYWAY) {
        return give_up();
    }
    return ARRAY_PUSH(*list, (uint32_t)id) ? COFFER_OK : FAIL_MEMORY();
}

/* The root is its own parent. */
static coffer_status add_directory(comparer *run, size_t at)
{
    for (queued_directory *each = &run->queue.items[at]; !each->is_added;
         each = &run->queue.items[each->parent]) {
        each->is_added = true;
        TRY(list_id(run, &run->changes->added, each->new_id));
    }
    return COFFER_OK;
}

/* `old` is NULL if the older generation lacks the path. */
static coffer_status compare_entry(comparer *run, size_t parent, const entry_record *old,
                                   coffer_id old_id, const entry_record *new, coffer_id new_id)
{
    const bool is_same = old && is_same_entry(run, old, new);
    if (new->metadata.type != COFFER_TYPE_DIRECTORY) {
        TRY(is_same ? COFFER_OK : list_id(run, &run->changes->added, new_id));
        return is_same ? COFFER_OK : add_directory(run, parent);
    }
    const bool was_directory = old && old->metadata.type == COFFER_TYPE_DIRECTORY;
    /* A writer gives an implied directory the metadata of the one before. */
    if (was_directory && new->implied && !is_same) {
        return give_up();
    }
    const queued_directory directory = {.children = {was_directory ? old->directory.first_child : 0,
                                                     was_directory ? old->directory.child_count : 0,
                                                     new->directory.first_child,
                                                     new->directory.child_count},
                                        .old_id = (uint32_t)old_id,
                                        .new_id = (uint32_t)new_id,
                                        .parent = parent};
    if (!ARRAY_PUSH(run->queue, directory)) {
        return FAIL_MEMORY();
    }
    return is_same ? COFFER_OK : add_directory(run, run->queue.count - 1);
}

/* Below zero if the older child comes first. One that is NULL has run out. */
static int order_of(const comparer *run, const entry_record *old, const entry_record *new)
{
    if (!old || !new) {
        return old ? -1 : 1;
    }
    return name_compare(name_in(&run->old.leaf->bytes, old->name),
                        name_in(&run->new.leaf->bytes, new->name));
}

static coffer_status compare_children(comparer *run, size_t at)
{
    const queued_directory parent = run->queue.items[at];
    const directory_pair *pair = &parent.children;
    const coffer_id old_end = pair->old_first + pair->old_count;
    const coffer_id new_end = pair->new_first + pair->new_count;
    for (coffer_id old_id = pair->old_first, new_id = pair->new_first;;) {
        while (old_id < old_end && shared_subtrees_has_old(&run->shared, pair, old_id)) {
            old_id++;
        }
        while (new_id < new_end && shared_subtrees_has_new(&run->shared, pair, new_id)) {
            new_id++;
        }
        const entry_record *old = NULL;
        const entry_record *new = NULL;
        TRY(old_id < old_end ? get_child(&run->old, parent.old_id, old_id, &old) : COFFER_OK);
        TRY(new_id < new_end ? get_child(&run->new, parent.new_id, new_id, &new) : COFFER_OK);
        if (!old && !new) {
            return COFFER_OK;
        }
        const int order = order_of(run, old, new);
        if (order < 0 || !new) {
            TRY(list_id(run, &run->changes->removed, old_id++));
            TRY(add_directory(run, at));
        } else {
            TRY(compare_entry(run, at, order == 0 ? old : NULL, old_id, new, new_id++));
            old_id += order == 0;
        }
    }
}

static bool is_same_set(const page *old, const page *new, uint64_t number)
{
    const attribute_set *a = (const attribute_set *)old->records + (number - old->first);
    const attribute_set *b = (const attribute_set *)new->records + (number - new->first);
    return a->size == b->size &&
           memcmp(old->bytes.data + a->at, new->bytes.data + b->at, a->size) == 0;
}

/* Entries are compared by the numbers of their attribute sets, so those must mean the same. */
static coffer_status check_attribute_numbers(const comparer *run)
{
    const uint64_t count = min64(run->old.index->end->roots[TABLE_ATTRIBUTES].record_count,
                                 run->new.index->end->roots[TABLE_ATTRIBUTES].record_count);
    coffer_status status = COFFER_OK;
    for (uint64_t number = 0; number < count && status == COFFER_OK;) {
        const page *old = NULL;
        const page *new = NULL;
        TRY(table_leaf(run->old.index, TABLE_ATTRIBUTES, number, &old));
        status = table_leaf(run->new.index, TABLE_ATTRIBUTES, number, &new);
        if (status == COFFER_OK) {
            status = is_same_set(old, new, number) ? COFFER_OK : give_up();
            number = old == new ? old->first + old->count : number + 1;
            page_release(run->new.index, new);
        }
        page_release(run->old.index, old);
    }
    return status;
}

static coffer_status compare_trees(comparer *run)
{
    const entry_record *old = NULL;
    const entry_record *new = NULL;
    TRY(check_attribute_numbers(run));
    TRY(get_child(&run->old, COFFER_ROOT, COFFER_ROOT, &old));
    TRY(get_child(&run->new, COFFER_ROOT, COFFER_ROOT, &new));
    TRY(compare_entry(run, 0, old, COFFER_ROOT, new, COFFER_ROOT));
    INVARIANT(run->queue.count == 1);
    TRY(add_directory(run, 0));
    for (size_t at = 0; at < run->queue.count; at++) {
        TRY(compare_children(run, at));
    }
    return COFFER_OK;
}

static int compare_ids(const void *left, const void *right)
{
    const uint32_t a = *(const uint32_t *)left;
    const uint32_t b = *(const uint32_t *)right;
    return (a > b) - (a < b);
}

coffer_status changed_entries_find(changed_entries *changes, coffer_archive *older,
                                   coffer_archive *newer)
{
    *changes = (changed_entries){.since = older->ends.end.generation};
    comparer run = {.changes = changes, .old.index = &older->index, .new.index = &newer->index};
    coffer_status status = shared_subtrees_find(&run.shared, older, newer);
    status = status == COFFER_OK ? compare_trees(&run) : status;
    cursor_release(&run.old);
    cursor_release(&run.new);
    shared_subtrees_free(&run.shared);
    free(run.queue.items);
    if (status == COFFER_OK) {
        ARRAY_SORT(changes->added, compare_ids);
    } else {
        changed_entries_free(changes);
    }
    return status == COFFER_ERROR_MEMORY ? status : COFFER_OK;
}

bool changed_entries_has(const changed_entries *changes, coffer_id id)
{
    return changes->added.count > 0 && bsearch(&(uint32_t){(uint32_t)id}, changes->added.items,
                                               changes->added.count, sizeof(uint32_t), compare_ids);
}

static coffer_status remove_visited(void *writer, coffer_visit *visit)
{
    visit->skip_children = true;
    return coffer_writer_remove(writer, visit->path);
}

coffer_status changed_entries_remove(const changed_entries *changes, coffer_archive *older,
                                     coffer_writer *writer)
{
    for (size_t i = 0; i < changes->removed.count; i++) {
        TRY(coffer_walk(older, changes->removed.items[i], remove_visited, writer));
    }
    return COFFER_OK;
}

void changed_entries_free(changed_entries *changes)
{
    free(changes->added.items);
    free(changes->removed.items);
    *changes = (changed_entries){0};
}
