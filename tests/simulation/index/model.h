/* A tree of small files, and its random edits. Entries are sorted as coffer_walk() visits them. */
#ifndef COFFER_TESTS_SIMULATION_INDEX_MODEL_H
#define COFFER_TESTS_SIMULATION_INDEX_MODEL_H

#include "coffer.h"

#define PATH_SIZE 40
#define ENTRIES_MAX 900

typedef struct {
    char path[PATH_SIZE];
    coffer_type type;
    uint32_t inode; /* it is also the entry's time and content, so any change gives another */
} model_entry;

typedef struct {
    model_entry entries[ENTRIES_MAX];
    size_t count; /* without the root */
    uint32_t last_inode;
    uint64_t random;
} model;

bool is_within(const char *path, const char *top);

/* NULL if there is none. */
const model_entry *model_find(const model *tree, const char *path);

/* A path in one of the directories, which may be taken. */
void model_pick_path(model *tree, char path[PATH_SIZE]);

/* Changes what is at and below a path. */
void model_edit(model *tree, const char *top);

#endif
