#include "model.h"

#include <stdio.h>

#include "support/random.h"

size_t model_attribute_value(uint32_t seed, uint8_t value[MODEL_ATTRIBUTE_SIZE_MAX])
{
    uint64_t state = seed;
    const size_t size = 1 + random_below(&state, seed % 2 ? 8 : MODEL_ATTRIBUTE_SIZE_MAX);
    random_bytes(&state, value, size);
    return size;
}

const model_entry *model_find(const model_tree *tree, const char *path)
{
    for (const model_entry *entry = tree->entries; entry < tree->entries + tree->count; entry++) {
        if (strcmp(entry->path, path) == 0) {
            return entry;
        }
    }
    return NULL;
}

const model_entry *model_first_name(const model_tree *tree, const model_entry *entry)
{
    const model_entry *first = tree->entries;
    while (first->inode != entry->inode) {
        first++;
    }
    return first;
}

bool model_is_within(const char *path, const char *top)
{
    const size_t length = strlen(top);
    return length == 0 ||
           (strncmp(path, top, length) == 0 && (path[length] == '\0' || path[length] == '/'));
}

bool model_same_content(model_content a, model_content b)
{
    return a.size == b.size &&
           (a.size == 0 || a.bytes == b.bytes || memcmp(a.bytes, b.bytes, a.size) == 0);
}

bool model_trees_equal(const model_tree *a, const model_tree *b)
{
    bool equal = a->count == b->count;
    for (size_t i = 0; equal && i < a->count; i++) {
        const model_entry *one = &a->entries[i];
        const model_entry *other = &b->entries[i];
        equal = strcmp(one->path, other->path) == 0 && one->type == other->type &&
                one->mode == other->mode && one->mtime == other->mtime &&
                one->attribute == other->attribute &&
                model_same_content(one->content, other->content) &&
                model_first_name(a, one) - a->entries == model_first_name(b, other) - b->entries;
    }
    return equal;
}

static int by_path(const void *a, const void *b)
{
    return strcmp(((const model_entry *)a)->path, ((const model_entry *)b)->path);
}

static void remove_below(model_tree *tree, const char *path)
{
    char top[MODEL_PATH_SIZE];
    size_t kept = 0;
    snprintf(top, sizeof top, "%s", path);
    for (size_t i = 0; i < tree->count; i++) {
        if (!model_is_within(tree->entries[i].path, top)) {
            tree->entries[kept++] = tree->entries[i];
        }
    }
    tree->count = kept;
}

static void sort(model_tree *tree)
{
    qsort(tree->entries, tree->count, sizeof *tree->entries, by_path);
}

/* A file that has moved to another top directory is no link to what the tree still has of it. */
void model_graft(model_tree *tree, const model_tree *from, const char *top)
{
    const uint32_t salt = (uint32_t)pick(UINT32_MAX);
    remove_below(tree, top);
    for (const model_entry *entry = from->entries; entry < from->entries + from->count; entry++) {
        if (model_is_within(entry->path, top)) {
            REQUIRE(tree->count < MODEL_ENTRIES_MAX);
            tree->entries[tree->count] = *entry;
            tree->entries[tree->count++].inode ^= salt;
        }
    }
    sort(tree);
}
