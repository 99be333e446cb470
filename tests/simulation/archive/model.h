/*
 * The model of a tree, and its random edits. A tree's entries are sorted by path, each after its
 * parent. Content never changes, so trees share it. Hard links stay within one top directory.
 */
#ifndef COFFER_TESTS_SIMULATION_ARCHIVE_MODEL_H
#define COFFER_TESTS_SIMULATION_ARCHIVE_MODEL_H

#include "run.h"

#define MODEL_PATH_SIZE 96
#define MODEL_ENTRIES_MAX 160
#define TOP_COUNT 4

typedef struct {
    uint8_t *bytes;
    size_t size;
} model_content;

typedef struct {
    char path[MODEL_PATH_SIZE];
    coffer_type type;
    uint32_t inode; /* hard links share it, and all below */
    uint32_t mode;
    int64_t mtime;
    uint32_t attribute;    /* the seed of its one extended attribute, or 0 */
    model_content content; /* a symlink's is its target */
} model_entry;

typedef struct {
    model_entry entries[MODEL_ENTRIES_MAX];
    size_t count;
} model_tree;

#define MODEL_ATTRIBUTE "user.model"
#define MODEL_ATTRIBUTE_SIZE_MAX 1500

/* Gives the value's size. */
size_t model_attribute_value(uint32_t seed, uint8_t value[MODEL_ATTRIBUTE_SIZE_MAX]);

/* NULL if there is none. */
const model_entry *model_find(const model_tree *tree, const char *path);

/* The first name of the entry's inode. */
const model_entry *model_first_name(const model_tree *tree, const model_entry *entry);
bool model_is_within(const char *path, const char *top);
bool model_same_content(model_content a, model_content b);
bool model_trees_equal(const model_tree *a, const model_tree *b);

/* Replaces what `tree` has at and below `top` with what `from` has there. */
void model_graft(model_tree *tree, const model_tree *from, const char *top);

/* `found_bytes` is what an edit may store as a file, such as the archive itself. */
void model_edit(model_tree *tree, model_content found_bytes);
model_content model_new_content(size_t size);

#endif
