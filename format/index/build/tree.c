#include "index/build/tree.h"

#include <stdlib.h>

#include "base/error.h"

static const entry_metadata implied_directory = {.type = COFFER_TYPE_DIRECTORY, .mode = 0755};

typedef struct {
    const tree *entries;
    uint32_t parent;
    name_view name;
} name_key;

static uint32_t hash_of(const name_key *key)
{
    return hash_bytes(key->parent, key->name.text, key->name.length);
}

static bool has_name(const void *key, uint32_t index)
{
    const name_key *wanted = key;
    const node *candidate = &wanted->entries->nodes[index];
    return candidate->parent == wanted->parent && candidate->state != NODE_REMOVED &&
           name_compare(tree_name(wanted->entries, candidate), wanted->name) == 0;
}

static uint32_t find_child(const name_key *key)
{
    return hash_table_find(&key->entries->by_name, hash_of(key), has_name, key);
}

static coffer_status append_node(tree *entries, const name_key *key, uint32_t *index)
{
    if (entries->node_count == COFFER_ENTRY_COUNT_MAX) {
        return FAIL(COFFER_ERROR_LIMIT, "more entries than the limit of %d",
                    COFFER_ENTRY_COUNT_MAX);
    }
    const size_t name_at = entries->names.size;
    buffer_put(&entries->names, key->name.text, key->name.length);
    if (entries->names.failed ||
        !ARRAY_RESERVE(entries->nodes, entries->node_capacity, entries->node_count + 1)) {
        return FAIL_MEMORY();
    }
    *index = (uint32_t)entries->node_count++;
    entries->nodes[*index] = (node){.metadata = implied_directory,
                                    .name_at = name_at,
                                    .name_length = (uint16_t)key->name.length,
                                    .parent = key->parent,
                                    .original = *index,
                                    .link_count = 1,
                                    .state = NODE_MADE,
                                    .implied = true};
    return *index == COFFER_ROOT ? COFFER_OK
                                 : hash_table_add(&entries->by_name, hash_of(key), *index);
}

coffer_status tree_init(tree *entries)
{
    uint32_t root;
    return append_node(entries, &(name_key){entries, COFFER_ROOT, {"", 0}}, &root);
}

void tree_free(tree *entries)
{
    free(entries->nodes);
    free(entries->extents);
    buffer_free(&entries->names);
    buffer_free(&entries->recent_path);
    hash_table_free(&entries->by_name);
    attribute_pool_free(&entries->attributes);
}

/* Checks the whole path before anything is made. `last` is empty for the root. */
static coffer_status check_path(const char *path, name_view *last)
{
    size_t depth = 0;
    size_t length = 0;
    *last = (name_view){path, 0};
    for (name_view name; name_next_component(&path, &name); *last = name) {
        length += name.length + (depth++ > 0);
        if (name_is(name, "..")) {
            return FAIL(COFFER_ERROR_ARGUMENT, "a path in an archive cannot have \"..\"");
        }
        if (name.length > COFFER_NAME_MAX) {
            return FAIL(COFFER_ERROR_LIMIT, "a name is past the limit of %d bytes",
                        COFFER_NAME_MAX);
        }
    }
    if (depth > COFFER_DEPTH_MAX) {
        return FAIL(COFFER_ERROR_LIMIT, "the path is deeper than the limit of %d levels",
                    COFFER_DEPTH_MAX);
    }
    if (length > COFFER_PATH_MAX) {
        return FAIL(COFFER_ERROR_LIMIT, "the path is past the limit of %d bytes", COFFER_PATH_MAX);
    }
    return COFFER_OK;
}

/* Finds or makes the directory that is the path before its last name. */
static coffer_status reach_parent(tree *entries, const char *path, name_view last, uint32_t *parent)
{
    const size_t length = (size_t)(last.text - path);
    buffer *recent = &entries->recent_path;
    const bool extends =
        recent->size > 0 && recent->size <= length && memcmp(recent->data, path, recent->size) == 0;
    const char *rest = extends ? path + recent->size : path;
    name_key key = {.entries = entries, .parent = extends ? entries->recent_directory : 0};
    while (name_next_component(&rest, &key.name) && key.name.text != last.text) {
        uint32_t child = find_child(&key);
        if (child == 0) {
            TRY(append_node(entries, &key, &child));
        } else if (entries->nodes[child].metadata.type != COFFER_TYPE_DIRECTORY) {
            return FAIL(COFFER_ERROR_EXISTS, "a parent is in the archive already, as no directory");
        }
        key.parent = child;
    }
    recent->size = 0;
    buffer_put(recent, path, length);
    *parent = entries->recent_directory = key.parent;
    return recent->failed ? FAIL_MEMORY() : COFFER_OK;
}

coffer_status tree_reach(tree *entries, const char *path, uint32_t *directory, name_view *name)
{
    *directory = COFFER_ROOT;
    TRY(check_path(path, name));
    return name->length > 0 ? reach_parent(entries, path, *name, directory) : COFFER_OK;
}

/* Gives a new node, or for a directory the implied one that it describes. */
static coffer_status claim_path(tree *entries, const char *path, bool is_directory, uint32_t *index)
{
    name_key key = {.entries = entries};
    *index = COFFER_ROOT;
    TRY(tree_reach(entries, path, &key.parent, &key.name));
    if (key.name.length > 0) {
        *index = find_child(&key);
        if (*index == 0) {
            return append_node(entries, &key, index);
        }
    }
    if (!is_directory || entries->nodes[*index].state != NODE_MADE) {
        return FAIL(COFFER_ERROR_EXISTS, "the path is in the archive already");
    }
    return COFFER_OK;
}

static coffer_status check_entry(const coffer_new_entry *entry)
{
    if (!entry->path || (uint32_t)entry->type > COFFER_TYPE_BLOCK_DEVICE ||
        entry->mtime_nanoseconds > NANOSECONDS_MAX ||
        (entry->attribute_count > 0 && !entry->attributes)) {
        return FAIL(COFFER_ERROR_ARGUMENT, "the entry's path, type, time or attributes are wrong");
    }
    if (entry->type != COFFER_TYPE_SYMLINK) {
        return COFFER_OK;
    }
    if (!entry->target || !*entry->target) {
        return FAIL(COFFER_ERROR_ARGUMENT, "a symlink needs a target");
    }
    if (strlen(entry->target) > COFFER_TARGET_MAX) {
        return FAIL(COFFER_ERROR_LIMIT, "the symlink's target is past the limit of %d bytes",
                    COFFER_TARGET_MAX);
    }
    return COFFER_OK;
}

coffer_status tree_describe(tree *entries, const coffer_new_entry *entry, entry_metadata *metadata)
{
    *metadata = (entry_metadata){.type = (uint8_t)entry->type,
                                 .mode = entry->mode & MODE_MASK,
                                 .uid = entry->uid,
                                 .gid = entry->gid,
                                 .mtime = entry->mtime,
                                 .mtime_nanoseconds = entry->mtime_nanoseconds};
    TRY(check_entry(entry));
    return attribute_pool_add(&entries->attributes, entry->attributes, entry->attribute_count,
                              &metadata->attribute_set);
}

coffer_status tree_add(tree *entries, const coffer_new_entry *entry, uint32_t *added)
{
    entry_metadata metadata;
    TRY(tree_describe(entries, entry, &metadata));
    TRY(claim_path(entries, entry->path, entry->type == COFFER_TYPE_DIRECTORY, added));
    node *made = &entries->nodes[*added];
    made->metadata = metadata;
    made->state = NODE_ADDED;
    made->implied = entry->implied && entry->type == COFFER_TYPE_DIRECTORY;
    made->partial = entry->partial;
    if (entry->type == COFFER_TYPE_SYMLINK) {
        return tree_set_target(entries, *added, (name_view){entry->target, strlen(entry->target)});
    }
    if (entry->type >= COFFER_TYPE_CHARACTER_DEVICE) {
        made->size = (uint64_t)entry->device_major << 32 | entry->device_minor;
    }
    return COFFER_OK;
}

coffer_status tree_set_target(tree *entries, uint32_t index, name_view target)
{
    entries->nodes[index].size = target.length;
    buffer_put(&entries->names, target.text, target.length);
    return entries->names.failed ? FAIL_MEMORY() : COFFER_OK;
}

uint32_t tree_find_child(const tree *entries, uint32_t parent, name_view name)
{
    return find_child(&(name_key){entries, parent, name});
}

coffer_status tree_make_child(tree *entries, uint32_t parent, name_view name, uint32_t *index)
{
    return append_node(entries, &(name_key){entries, parent, name}, index);
}

bool tree_find(const tree *entries, const char *path, uint32_t *index)
{
    *index = COFFER_ROOT;
    for (name_view name; name_next_component(&path, &name);) {
        *index = tree_find_child(entries, *index, name);
        if (*index == 0) {
            return false;
        }
    }
    return true;
}

void tree_make_link(tree *entries, uint32_t link, uint32_t original)
{
    node *name = &entries->nodes[link];
    name->metadata.type = ENTRY_HARD_LINK;
    name->original = original;
    name->link_count = 0;
    name->state = NODE_ADDED;
    name->implied = false;
    entries->nodes[original].link_count++;
}

coffer_status tree_link(tree *entries, const char *path, const char *existing)
{
    uint32_t other;
    uint32_t link;
    if (!tree_find(entries, existing, &other)) {
        return FAIL(COFFER_ERROR_NOT_FOUND, "the hard link's other name is not in the archive");
    }
    const uint32_t original = entries->nodes[other].original;
    if (entries->nodes[original].metadata.type == COFFER_TYPE_DIRECTORY) {
        return FAIL(COFFER_ERROR_ARGUMENT, "a directory cannot have a hard link");
    }
    TRY(claim_path(entries, path, false, &link));
    tree_make_link(entries, link, original);
    return COFFER_OK;
}

void tree_remove(tree *entries, uint32_t index)
{
    node *removed = &entries->nodes[index];
    removed->state = NODE_REMOVED;
    entries->nodes[removed->original].link_count--;
    entries->recent_path.size = 0;
}

coffer_status tree_extend(tree *entries, uint32_t file, uint64_t block, uint32_t block_offset,
                          uint64_t length)
{
    node *owner = &entries->nodes[file];
    const coffer_extent added = {owner->size, length, block, block_offset};
    owner->size += length;
    if (owner->extent_count == 0) {
        owner->first_extent = entries->extent_count;
    } else {
        INVARIANT(owner->first_extent + owner->extent_count == entries->extent_count);
        coffer_extent *last = &entries->extents[entries->extent_count - 1];
        if (extent_continues(last, &added)) {
            last->length += length;
            return COFFER_OK;
        }
    }
    if (!ARRAY_RESERVE(entries->extents, entries->extent_capacity, entries->extent_count + 1)) {
        return FAIL_MEMORY();
    }
    entries->extents[entries->extent_count++] = added;
    owner->extent_count++;
    return COFFER_OK;
}

coffer_status tree_path(const tree *entries, uint32_t file, buffer *path)
{
    size_t size = 0;
    for (uint32_t each = file; each != COFFER_ROOT; each = entries->nodes[each].parent) {
        size += entries->nodes[each].name_length + (size_t)1;
    }
    path->size = 0;
    uint8_t *text = buffer_room(path, size);
    if (!text) {
        return FAIL_MEMORY();
    }
    path->size = size;
    for (uint32_t each = file; each != COFFER_ROOT; each = entries->nodes[each].parent) {
        const name_view name = tree_name(entries, &entries->nodes[each]);
        text[--size] = each == file ? '\0' : '/';
        size -= name.length;
        memcpy(text + size, name.text, name.length);
    }
    return COFFER_OK;
}
