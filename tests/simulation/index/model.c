#include "model.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "support/random.h"

bool is_within(const char *path, const char *top)
{
    const size_t length = strlen(top);
    return strncmp(path, top, length) == 0 && (path[length] == '\0' || path[length] == '/');
}

/* Names are letters, and a slash sorts before those, so this is the order of a walk. */
static int compare_paths(const void *a, const void *b)
{
    return strcmp(a, b);
}

const model_entry *model_find(const model *tree, const char *path)
{
    return bsearch(path, tree->entries, tree->count, sizeof *tree->entries, compare_paths);
}

static uint64_t pick(model *tree, uint64_t limit)
{
    return random_below(&tree->random, limit);
}

/* NULL if there is none. A NULL `top` is the whole tree. */
static model_entry *pick_within(model *tree, const char *top, bool is_directory)
{
    model_entry *chosen = NULL;
    uint64_t seen = 0;
    for (model_entry *each = tree->entries; each < tree->entries + tree->count; each++) {
        if ((!top || is_within(each->path, top)) &&
            (each->type == COFFER_TYPE_DIRECTORY) == is_directory && pick(tree, ++seen) == 0) {
            chosen = each;
        }
    }
    return chosen;
}

static void name_in(model *tree, const model_entry *directory, char path[PATH_SIZE])
{
    snprintf(path, PATH_SIZE, "%.*s%s%c", PATH_SIZE - 4, directory ? directory->path : "",
             directory ? "/" : "", (char)('a' + pick(tree, 26)));
}

static bool has_room_below(const model_entry *directory)
{
    return directory && strlen(directory->path) < PATH_SIZE - 4;
}

void model_pick_path(model *tree, char path[PATH_SIZE])
{
    const model_entry *directory = pick(tree, 8) > 0 ? pick_within(tree, NULL, true) : NULL;
    name_in(tree, has_room_below(directory) ? directory : NULL, path);
}

static void add(model *tree, model_entry entry)
{
    if (tree->count < ENTRIES_MAX && !model_find(tree, entry.path)) {
        tree->entries[tree->count++] = entry;
        qsort(tree->entries, tree->count, sizeof entry, compare_paths);
    }
}

static void remove_within(model *tree, const char *path)
{
    char top[PATH_SIZE];
    size_t kept = 0;
    snprintf(top, sizeof top, "%s", path);
    for (size_t i = 0; i < tree->count; i++) {
        if (!is_within(tree->entries[i].path, top)) {
            tree->entries[kept++] = tree->entries[i];
        }
    }
    tree->count = kept;
}

static model_entry fresh_entry(model *tree)
{
    static const coffer_type types[] = {COFFER_TYPE_FILE,      COFFER_TYPE_FILE,
                                        COFFER_TYPE_FILE,      COFFER_TYPE_DIRECTORY,
                                        COFFER_TYPE_DIRECTORY, COFFER_TYPE_SYMLINK};
    return (model_entry){.type = types[pick(tree, 6)], .inode = ++tree->last_inode};
}

static void add_below(model *tree, const char *top, model_entry entry)
{
    const model_entry *directory = pick_within(tree, top, true);
    if (has_room_below(directory)) {
        name_in(tree, directory, entry.path);
        add(tree, entry);
    }
}

static void edit_once(model *tree, const char *top)
{
    const uint64_t choice = pick(tree, 10);
    model_entry *chosen = pick_within(tree, top, pick(tree, 4) == 0);
    model_entry fresh = fresh_entry(tree);
    if (!model_find(tree, top)) {
        snprintf(fresh.path, sizeof fresh.path, "%s", top);
        add(tree, fresh);
    } else if (!chosen || choice < 7) {
        add_below(tree, top, fresh);
    } else if (choice == 7) {
        chosen->inode = fresh.inode;
    } else {
        memcpy(fresh.path, chosen->path, PATH_SIZE);
        remove_within(tree, fresh.path);
        if (choice == 8) {
            add(tree, fresh);
        }
    }
}

/* Links come last, so that the name which an update adds them to is still there. */
void model_edit(model *tree, const char *top)
{
    for (uint64_t left = 1 + pick(tree, pick(tree, 4) == 0 ? 80 : 3); left > 0; left--) {
        edit_once(tree, top);
    }
    const model_entry *linked = pick(tree, 6) == 0 ? pick_within(tree, top, false) : NULL;
    if (linked) {
        add_below(tree, top, *linked);
    }
}
