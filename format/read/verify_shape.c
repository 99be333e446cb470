#include "read/verify_shape.h"

#include "base/hash_table.h"
#include "container/pages/branch.h"
#include "index/archive.h"
#include "index/entries.h"

#define REQUIRE_SHAPE(condition) \
    TRY((condition) ? COFFER_OK : FAIL_DAMAGED("damaged index: the entries are no plain tree"))

/* Consecutive entries of one parent. */
typedef struct {
    int64_t parent; /* from the origin's */
    uint32_t count;
    uint32_t longest_name;
} sibling_run;

/* A directory that has children. */
typedef struct {
    int64_t first_child; /* from the origin's */
    uint32_t child_count;
    uint16_t at; /* in the leaf */
    uint16_t name_length;
} directory_outline;

typedef struct {
    uint32_t at;
    uint32_t distance;
} link_outline;

typedef struct leaf_outline {
    page_place place;
    bool has_root;    /* which is in no run */
    bool has_patches; /* their table need not continue the one before */
    ARRAY_OF(sibling_run) runs;
    ARRAY_OF(directory_outline) directories;
    ARRAY_OF(link_outline) links;
    uint8_t may_be_linked[PAGE_RECORDS_MAX / 8]; /* a bit for each entry */
    size_t first_length;
    size_t last_length;
    char names[]; /* the first entry's, and the last one's */
} leaf_outline;

typedef struct {
    coffer_id id;
    coffer_id first_child;
    uint32_t child_count;
    uint32_t depth;
    uint32_t path_length;
} placed_directory;

typedef struct {
    page_cache *index;
    tree_shape *earlier;
    pair_map earlier_places; /* from a leaf's offset and count to its index in that shape */
    tree_shape leaves;

    /* Breadth first, directories get their children in the order of their own ids. */
    ARRAY_OF(placed_directory) directories;
    size_t served_count;
    placed_directory parent; /* of the latest entry */
    uint32_t children_left;  /* of that */
} shape_proof;

static void outline_free(leaf_outline *outline)
{
    if (outline) {
        free(outline->runs.items);
        free(outline->directories.items);
        free(outline->links.items);
        free(outline);
    }
}

static name_view first_name(const leaf_outline *outline)
{
    return (name_view){outline->names, outline->first_length};
}

static name_view last_name(const leaf_outline *outline)
{
    return (name_view){outline->names + outline->first_length, outline->last_length};
}

static bool add_to_run(leaf_outline *outline, int64_t parent, uint32_t name_length)
{
    if ((outline->runs.count == 0 ||
         outline->runs.items[outline->runs.count - 1].parent != parent) &&
        !ARRAY_PUSH(outline->runs, (sibling_run){.parent = parent})) {
        return false;
    }
    sibling_run *run = &outline->runs.items[outline->runs.count - 1];
    run->count++;
    run->longest_name = max32(run->longest_name, name_length);
    return true;
}

/* False if memory ran out. */
static bool outline_entry(leaf_outline *outline, const page *leaf, uint32_t at)
{
    const entry_record *record = (const entry_record *)leaf->records + at;
    const coffer_id id = leaf->first + at;
    if (id != COFFER_ROOT &&
        !add_to_run(outline, (int64_t)record->parent - leaf->origin.parent, record->name.length)) {
        return false;
    }
    if (record->metadata.type == ENTRY_HARD_LINK) {
        return ARRAY_PUSH(outline->links, (link_outline){at, (uint32_t)(id - record->original)});
    }
    if (record->metadata.type != COFFER_TYPE_DIRECTORY) {
        outline->may_be_linked[at / 8] |= (uint8_t)((record->link_count > 1) << at % 8);
        outline->has_patches |= entry_list(record).kind == LIST_PATCH;
        return true;
    }
    const directory_outline directory = {
        (int64_t)record->directory.first_child - leaf->origin.child, record->directory.child_count,
        (uint16_t)at, (uint16_t)record->name.length};
    return directory.child_count == 0 || ARRAY_PUSH(outline->directories, directory);
}

static leaf_outline *outline_leaf(const page *leaf, const page_place *place)
{
    const entry_record *records = leaf->records;
    const name_view first = name_in(&leaf->bytes, records[0].name);
    const name_view last = name_in(&leaf->bytes, records[leaf->count - 1].name);
    leaf_outline *outline = calloc(1, sizeof *outline + first.length + last.length);
    if (!outline) {
        return NULL;
    }
    outline->place = *place;
    outline->has_root = leaf->first == COFFER_ROOT;
    outline->first_length = first.length;
    outline->last_length = last.length;
    memcpy(outline->names, first.text, first.length);
    memcpy(outline->names + first.length, last.text, last.length);
    for (uint32_t at = 0; at < leaf->count; at++) {
        if (!outline_entry(outline, leaf, at)) {
            outline_free(outline);
            return NULL;
        }
    }
    return outline;
}

static pair_key key_of(const page_place *place)
{
    return (pair_key){place->offset, (uint64_t)place->size << 32 ^ place->record_count};
}

/* Takes the outline from the earlier shape if that has it. */
static coffer_status find_outline(shape_proof *proof, const page_address *address,
                                  shaped_leaf *found)
{
    uint64_t at = 0;
    if (pair_map_get(&proof->earlier_places, key_of(&address->place), &at)) {
        leaf_outline **known = &proof->earlier->items[at].outline;
        if (*known && (*known)->place.record_count == address->place.record_count) {
            found->outline = *known;
            found->is_new = found->outline->has_patches;
            *known = NULL;
            return COFFER_OK;
        }
    }
    const page *leaf = NULL;
    TRY(page_acquire(proof->index, address, &leaf));
    found->outline = outline_leaf(leaf, &address->place);
    found->is_new = true;
    page_release(proof->index, leaf);
    return found->outline ? COFFER_OK : FAIL_MEMORY();
}

static coffer_status place_directory(shape_proof *proof, const page_address *leaf,
                                     const directory_outline *directory, uint32_t depth,
                                     uint32_t name_at)
{
    const placed_directory placed = {
        leaf->first + directory->at, (coffer_id)(leaf->origin.child + directory->first_child),
        directory->child_count, depth, name_at + directory->name_length};
    return ARRAY_PUSH(proof->directories, placed) ? COFFER_OK : FAIL_MEMORY();
}

/* A run begins the children of the next directory, or goes on with those of the leaf before. */
static coffer_status enter_run(shape_proof *proof, const sibling_run *run, coffer_id parent,
                               coffer_id id)
{
    if (proof->children_left == 0) {
        REQUIRE_SHAPE(proof->served_count < proof->directories.count);
        proof->parent = proof->directories.items[proof->served_count++];
        proof->children_left = proof->parent.child_count;
        REQUIRE_SHAPE(proof->parent.first_child == id);
    }
    REQUIRE_SHAPE(proof->parent.id == parent && run->count <= proof->children_left);
    proof->children_left -= run->count;
    return COFFER_OK;
}

static coffer_status fit_runs(shape_proof *proof, const page_address *leaf,
                              const leaf_outline *outline)
{
    const directory_outline *directories = outline->directories.items;
    size_t placed = 0;
    coffer_id id = leaf->first + outline->has_root;
    if (outline->has_root && outline->directories.count > 0 && directories[0].at == 0) {
        TRY(place_directory(proof, leaf, &directories[placed++], 0, 0));
    }
    for (size_t i = 0; i < outline->runs.count; i++) {
        const sibling_run *run = &outline->runs.items[i];
        TRY(enter_run(proof, run, (coffer_id)(leaf->origin.parent + run->parent), id));
        const uint32_t name_at = proof->parent.path_length + (proof->parent.depth > 0);
        REQUIRE_SHAPE(proof->parent.depth < COFFER_DEPTH_MAX &&
                      name_at + run->longest_name <= COFFER_PATH_MAX);
        id += run->count;
        while (placed < outline->directories.count && leaf->first + directories[placed].at < id) {
            TRY(place_directory(proof, leaf, &directories[placed++], proof->parent.depth + 1,
                                name_at));
        }
    }
    return COFFER_OK;
}

static bool may_be_linked(const tree_shape *leaves, coffer_id id)
{
    size_t low = 0;
    for (size_t high = leaves->count; high - low > 1;) {
        const size_t middle = low + (high - low) / 2;
        *(leaves->items[middle].first > id ? &high : &low) = middle;
    }
    const size_t at = (size_t)(id - leaves->items[low].first);
    return (leaves->items[low].outline->may_be_linked[at / 8] >> at % 8 & 1) != 0;
}

/* `stated` is the first name that the branches give for the leaf. */
static coffer_status prove_leaf(shape_proof *proof, const page_address *address, name_view stated)
{
    const shaped_leaf added = {.first = address->first,
                               .count = (uint32_t)address->place.record_count};
    if (!ARRAY_PUSH(proof->leaves, added)) {
        return FAIL_MEMORY();
    }
    shaped_leaf *leaf = &proof->leaves.items[proof->leaves.count - 1];
    TRY(find_outline(proof, address, leaf));
    const leaf_outline *outline = leaf->outline;
    REQUIRE_SHAPE(outline->has_root == (leaf->first == COFFER_ROOT) &&
                  name_compare(first_name(outline), stated) == 0);
    REQUIRE_SHAPE(proof->children_left == 0 ||
                  name_compare(last_name(leaf[-1].outline), first_name(outline)) < 0);
    TRY(fit_runs(proof, address, outline));
    for (size_t i = 0; i < outline->links.count; i++) {
        const link_outline *link = &outline->links.items[i];
        const coffer_id id = leaf->first + link->at;
        REQUIRE_SHAPE(link->distance <= id && may_be_linked(&proof->leaves, id - link->distance));
    }
    return COFFER_OK;
}

/* The recursion is as deep as the table is high. */
static coffer_status prove_below(shape_proof *proof, const page_address *address, name_view stated)
{
    if (address->place.height == 0) {
        return prove_leaf(proof, address, stated);
    }
    const page *branch = NULL;
    TRY(page_acquire(proof->index, address, &branch));
    const branch_record *children = branch->records;
    coffer_status status = name_compare(name_in(&branch->bytes, children->first_name), stated) == 0
                               ? COFFER_OK
                               : FAIL_DAMAGED("damaged index: a page has another first name");
    for (const branch_record *child = children;
         child < children + branch->count && status == COFFER_OK; child++) {
        const page_address below = {.table = TABLE_ENTRIES,
                                    .place = child->place,
                                    .first = child->first,
                                    .origin = child->origin};
        status = prove_below(proof, &below, name_in(&branch->bytes, child->first_name));
    }
    page_release(proof->index, branch);
    return status;
}

static coffer_status prove(shape_proof *proof)
{
    for (size_t i = 0; i < proof->earlier->count; i++) {
        TRY(pair_map_put(&proof->earlier_places, key_of(&proof->earlier->items[i].outline->place),
                         i));
    }
    const page_address root = {.table = TABLE_ENTRIES,
                               .place = proof->index->end->roots[TABLE_ENTRIES]};
    TRY(prove_below(proof, &root, (name_view){"", 0}));
    REQUIRE_SHAPE(proof->children_left == 0 && proof->served_count == proof->directories.count);
    return COFFER_OK;
}

coffer_status tree_shape_prove(tree_shape *shape, coffer_archive *generation)
{
    shape_proof proof = {.index = &generation->index, .earlier = shape};
    const coffer_status status = prove(&proof);
    pair_map_free(&proof.earlier_places);
    free(proof.directories.items);
    tree_shape_forget(shape);
    *shape = proof.leaves;
    if (status != COFFER_OK) {
        tree_shape_forget(shape);
    }
    return status;
}

void tree_shape_forget(tree_shape *shape)
{
    for (size_t i = 0; i < shape->count; i++) {
        outline_free(shape->items[i].outline);
    }
    free(shape->items);
    *shape = (tree_shape){0};
}
