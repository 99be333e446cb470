#include "tree/import/name_tree.h"

typedef struct {
    const name_tree *tree;
    uint32_t parent;
    const char *name; /* It has no terminator. */
    size_t length;
} name_key;

static name_key first_component(const name_tree *tree, uint32_t parent, const char *path)
{
    return (name_key){tree, parent, path, strcspn(path, "/")};
}

static const char *after_component(const name_key *key)
{
    return key->name + key->length + (key->name[key->length] == '/');
}

static uint32_t hash_of(const name_key *key)
{
    return hash_bytes(key->parent, key->name, key->length);
}

static bool has_key(const void *context, uint32_t number)
{
    const name_key *key = context;
    const name_node *node = &key->tree->nodes.items[number];
    return node->parent == key->parent && node->name_length == key->length &&
           memcmp(key->tree->names.data + node->name_at, key->name, key->length) == 0;
}

coffer_status name_tree_init(name_tree *tree)
{
    return ARRAY_PUSH(tree->nodes, (name_node){.kind = NAME_IMPLIED}) ? COFFER_OK : FAIL_MEMORY();
}

void name_tree_free(name_tree *tree)
{
    free(tree->nodes.items);
    buffer_free(&tree->names);
    hash_table_free(&tree->by_name);
}

uint32_t name_tree_follow(const name_tree *tree, const char *path, const char **rest)
{
    uint32_t node = NAME_ROOT;
    while (*path != '\0') {
        const name_key key = first_component(tree, node, path);
        const uint32_t child = hash_table_find(&tree->by_name, hash_of(&key), has_key, &key);
        if (child == 0) {
            break;
        }
        node = child;
        path = after_component(&key);
    }
    *rest = path;
    return node;
}

coffer_status name_tree_extend(name_tree *tree, const char *path, uint32_t *node)
{
    while (*path != '\0') {
        if (tree->nodes.count == COFFER_ENTRY_COUNT_MAX) {
            return FAIL(COFFER_ERROR_LIMIT, "more entries than the limit of %d",
                        COFFER_ENTRY_COUNT_MAX);
        }
        const name_key key = first_component(tree, *node, path);
        const name_node child = {
            .name_at = tree->names.size, .parent = *node, .name_length = (uint16_t)key.length};
        buffer_put(&tree->names, key.name, key.length);
        if (tree->names.failed || !ARRAY_PUSH(tree->nodes, child)) {
            return FAIL_MEMORY();
        }
        tree->nodes.items[*node].has_children = true;
        *node = (uint32_t)tree->nodes.count - 1;
        TRY(hash_table_add(&tree->by_name, hash_of(&key), *node));
        path = after_component(&key);
    }
    return COFFER_OK;
}

coffer_status name_tree_path(const name_tree *tree, uint32_t node, buffer *path)
{
    const name_node *nodes = tree->nodes.items;
    size_t size = node == NAME_ROOT;
    for (uint32_t at = node; at != NAME_ROOT; at = nodes[at].parent) {
        size += nodes[at].name_length + 1U;
    }
    path->size = 0;
    uint8_t *text = buffer_room(path, size);
    if (!text) {
        return FAIL_MEMORY();
    }
    path->size = size;
    for (uint32_t at = node; at != NAME_ROOT; at = nodes[at].parent) {
        text[--size] = '/';
        size -= nodes[at].name_length;
        memcpy(text + size, tree->names.data + nodes[at].name_at, nodes[at].name_length);
    }
    text[path->size - 1] = '\0';
    return COFFER_OK;
}
