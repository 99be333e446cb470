/* Random changes to a model tree, of every kind that makes the writer take another path. */
#include <stdio.h>

#include "history.h"
#include "model.h"
#include "support/random.h"
#include "support/samples.h"

#define FILE_SIZE_MAX (96 * KIB)
#define TREE_SIZE_MAX (400 * KIB)

/* Grafting may join this many entries of one top directory with those of all the others. */
#define TOP_ENTRIES_MAX (MODEL_ENTRIES_MAX / TOP_COUNT)

/* Calls that an x86 filter gains by, after a header that announces such code. */
static void fill_with_code(uint64_t *state, uint8_t *bytes, size_t size)
{
    static const uint8_t header[] = {0x7F, 'E', 'L', 'F', 2, 1, 1, [16] = 3, 0, 0x3E, 0};
    static const uint8_t body[] = {0x48, 0x89, 0xE5, 0x48, 0x8B, 0x45,
                                   0xF8, 0x48, 0x89, 0xC7, 0xE8};
    for (size_t at = 0; at + 16 <= size; at += 16) {
        memcpy(bytes + at, body, sizeof body);
        store32(bytes + at + sizeof body, (uint32_t)(random_below(state, 8) * 512 - at));
        bytes[at + 15] = (uint8_t)(0x50 + random_below(state, 16));
    }
    memcpy(bytes, header, min_size(size, sizeof header));
}

model_content model_new_content(size_t size)
{
    const model_content made = {run_allocate(size), size};
    uint64_t state = pick(UINT64_MAX);
    const uint64_t kind = pick(8);
    (kind < 3   ? random_bytes
     : kind < 6 ? random_text
     : kind < 7 ? fill_with_code
                : sample_mixture)(&state, made.bytes, size);
    return made;
}

/* Puts `added` in the place of `removed` bytes at `at`. */
static model_content splice(model_content old, size_t at, size_t removed, model_content added)
{
    removed = min_size(removed, old.size - at);
    const size_t size = old.size - removed + added.size;
    const model_content made = {run_allocate(size), size};
    memcpy(made.bytes, old.bytes, at);
    memcpy(made.bytes + at, added.bytes, added.size);
    memcpy(made.bytes + at + added.size, old.bytes + at + removed, old.size - at - removed);
    return size <= 2 * FILE_SIZE_MAX ? made : old;
}

static model_content part_of(model_content whole)
{
    const size_t at = pick(whole.size + 1);
    return (model_content){whole.bytes + at, pick_size(whole.size - at)};
}

static model_entry *pick_entry(model_tree *tree, coffer_type type)
{
    const size_t first = pick(tree->count);
    for (size_t i = 0; i < tree->count; i++) {
        model_entry *entry = &tree->entries[(first + i) % tree->count];
        if (entry->type == type) {
            return entry;
        }
    }
    return NULL;
}

static model_content many_small_edits(model_content old)
{
    const model_content made = splice(old, 0, 0, (model_content){old.bytes, 0});
    /* Content that is too large is not copied, and must not change. */
    for (size_t left = made.size > 0 && made.bytes != old.bytes ? 1 + pick(40) : 0; left > 0;
         left--) {
        made.bytes[pick(made.size)] ^= 1;
    }
    return made;
}

static model_content patchwork(model_tree *tree, model_content made)
{
    for (size_t left = pick(24); left > 0; left--) {
        const model_content from = pick_entry(tree, COFFER_TYPE_FILE)->content;
        const size_t at = pick(from.size + 1);
        made = splice(made, made.size, 0,
                      (model_content){from.bytes + at, min_size(from.size - at, 1500)});
    }
    return made;
}

/* What a file had in some earlier generation, and may have lost since. */
static const model_entry *former_file(const char *path)
{
    model_tree *former =
        history.count > 0 ? (model_tree *)history.trees[pick(history.count)] : NULL;
    const model_entry *file = !former ? NULL
                              : path  ? model_find(former, path)
                                      : pick_entry(former, COFFER_TYPE_FILE);
    return file && file->type == COFFER_TYPE_FILE ? file : NULL;
}

static model_content changed_content(model_tree *tree, model_content old)
{
    const size_t at = pick(old.size + 1);
    const size_t size = pick_size(FILE_SIZE_MAX / 2);
    switch (pick(9)) {
    case 0:
        return splice(old, at, size, model_new_content(size));
    case 1:
        return splice(old, at, 0, model_new_content(size));
    case 2:
        return splice(old, at, size, (model_content){old.bytes, 0});
    case 3:
        return splice(old, old.size, 0, model_new_content(size));
    case 4:
        return splice(old, at, size, (model_content){run_allocate(size), size});
    case 5:
        return splice(old, at, 0, part_of(pick_entry(tree, COFFER_TYPE_FILE)->content));
    case 6:
        return patchwork(tree, part_of(old));
    default:
        return many_small_edits(old);
    }
}

static void top_of(const char *path, char top[MODEL_PATH_SIZE])
{
    snprintf(top, MODEL_PATH_SIZE, "%.*s", (int)strcspn(path, "/"), path);
}

static bool has_room(const model_tree *tree, const char *path, size_t size)
{
    char top[MODEL_PATH_SIZE];
    size_t count = 0;
    top_of(path, top);
    for (const model_entry *entry = tree->entries; entry < tree->entries + tree->count; entry++) {
        count += model_is_within(entry->path, top);
        size += entry->content.size;
    }
    return count < TOP_ENTRIES_MAX && size <= TREE_SIZE_MAX && !model_find(tree, path);
}

static model_entry fresh_entry(coffer_type type, model_content content)
{
    return (model_entry){.type = type,
                         .inode = (uint32_t)pick(UINT32_MAX),
                         .mode = type == COFFER_TYPE_SYMLINK ? 0777 : 0700 | (uint32_t)pick(64),
                         .mtime = 1000000000 + (int64_t)pick(4) * 1000,
                         .attribute =
                             type != COFFER_TYPE_SYMLINK && one_in(5) ? 1 + (uint32_t)pick(40) : 0,
                         .content = content};
}

static void add_in(model_tree *tree, const char *directory, const char *name, model_entry entry)
{
    const int length =
        snprintf(entry.path, sizeof entry.path, "%s%s%s", directory, *directory ? "/" : "", name);
    if (length < MODEL_PATH_SIZE && has_room(tree, entry.path, entry.content.size)) {
        model_tree single = {.entries = {entry}, .count = 1};
        model_graft(tree, &single, entry.path);
        ((model_entry *)model_find(tree, entry.path))->inode = entry.inode;
    }
}

/* Few names, so that namesakes are common. */
static void add_somewhere(model_tree *tree, const char *directory, model_entry entry)
{
    char name[48];
    snprintf(name, sizeof name, one_in(8) ? "a-rather-long-name-for-entry-%d" : "n%d",
             (int)pick_size(60));
    add_in(tree, directory, name, entry);
}

static void add_many(model_tree *tree, const char *directory)
{
    const size_t size = one_in(4) ? 17 * KIB : pick_size(4 * KIB);
    const bool are_alike = one_in(2);
    const model_content first = model_new_content(size);
    for (size_t left = pick(size > 4 * KIB ? 6 : 30); left > 0; left--) {
        add_somewhere(tree, directory,
                      fresh_entry(COFFER_TYPE_FILE,
                                  are_alike ? many_small_edits(first) : model_new_content(size)));
    }
}

/* Directories that all have the same names and contents, as the versions of one tree do. */
static void add_twins(model_tree *tree, const char *directory)
{
    const model_entry inner = fresh_entry(COFFER_TYPE_FILE, model_new_content(pick_size(300)));
    for (int number = (int)pick(20); number > 0; number--) {
        char name[16];
        char path[2 * MODEL_PATH_SIZE];
        snprintf(name, sizeof name, "v%d", number);
        snprintf(path, sizeof path, "%s/%s", directory, name);
        add_in(tree, directory, name, fresh_entry(COFFER_TYPE_DIRECTORY, (model_content){0}));
        if (model_find(tree, path) && model_find(tree, path)->type == COFFER_TYPE_DIRECTORY) {
            add_in(tree, path, "n0", fresh_entry(COFFER_TYPE_FILE, inner.content));
        }
    }
}

static void change_inode(model_tree *tree, model_entry changed)
{
    for (model_entry *entry = tree->entries; entry < tree->entries + tree->count; entry++) {
        if (entry->inode == changed.inode) {
            memcpy(changed.path, entry->path, sizeof changed.path);
            *entry = changed;
        }
    }
}

static void remove_entry(model_tree *tree, const char *path)
{
    static const model_tree nothing;
    model_graft(tree, &nothing, path);
}

static void edit_file(model_tree *tree, model_entry file, const char *directory)
{
    char top[MODEL_PATH_SIZE];
    top_of(file.path, top);
    switch (pick(10)) {
    case 0:
        remove_entry(tree, file.path);
        add_somewhere(tree, directory, fresh_entry(COFFER_TYPE_FILE, file.content));
        return;
    case 1:
        add_somewhere(tree, directory,
                      fresh_entry(COFFER_TYPE_FILE,
                                  one_in(2) ? file.content : changed_content(tree, file.content)));
        return;
    case 2:
        add_somewhere(tree, top, file);
        return;
    case 3:
        remove_entry(tree, file.path);
        return;
    case 4:
        remove_entry(tree, file.path);
        add_in(tree, "", file.path, fresh_entry(COFFER_TYPE_DIRECTORY, (model_content){0}));
        return;
    case 5:
        file.mode ^= 0010;
        file.attribute = (uint32_t)pick(40);
        break;
    case 6: {
        const model_entry *former = former_file(file.path);
        file.content = former ? former->content : many_small_edits(file.content);
        break;
    }
    default:
        file.content = changed_content(tree, file.content);
        file.mtime += (int64_t)pick(2);
    }
    change_inode(tree, file);
}

/* Files come back at their paths, or at others, and perhaps changed. */
static void bring_back(model_tree *tree, const char *directory)
{
    for (uint64_t left = 1 + pick(4); left > 0; left--) {
        const model_entry *former = former_file(NULL);
        if (former) {
            add_somewhere(tree, directory,
                          fresh_entry(COFFER_TYPE_FILE, one_in(2)
                                                            ? former->content
                                                            : many_small_edits(former->content)));
        }
    }
}

/* A database or a disk image changes a little in most generations, so its lists form chains. */
static void edit_largest(model_tree *tree)
{
    const model_entry *largest = tree->entries;
    for (const model_entry *entry = tree->entries; entry < tree->entries + tree->count; entry++) {
        largest = entry->content.size > largest->content.size ? entry : largest;
    }
    if (largest->type != COFFER_TYPE_FILE || largest->content.size == 0) {
        return;
    }
    model_entry file = *largest;
    for (uint64_t left = 1 + pick(one_in(4) ? 24 : 3); left > 0; left--) {
        const model_content added = model_new_content(pick_size(one_in(4) ? 4 * KIB : 40));
        file.content = splice(file.content, pick(file.content.size + 1),
                              one_in(2) ? added.size : pick_size(40), added);
    }
    change_inode(tree, file);
}

void model_edit(model_tree *tree, model_content found_bytes)
{
    char directory[MODEL_PATH_SIZE];
    snprintf(directory, sizeof directory, "top%d", (int)pick(TOP_COUNT));
    add_in(tree, "", directory, fresh_entry(COFFER_TYPE_DIRECTORY, (model_content){0}));
    const model_entry *parent = pick_entry(tree, COFFER_TYPE_DIRECTORY);
    const model_entry *file = pick_entry(tree, COFFER_TYPE_FILE);
    if (!parent) {
        remove_entry(tree, "");
        return;
    }
    snprintf(directory, sizeof directory, "%s", parent->path);
    const uint64_t choice = pick(42);
    if (choice < 18 && file) {
        edit_file(tree, *file, directory);
    } else if (choice == 18) {
        remove_entry(tree, directory);
    } else if (choice == 19) {
        add_somewhere(tree, directory, fresh_entry(COFFER_TYPE_DIRECTORY, (model_content){0}));
    } else if (choice == 20) {
        static uint8_t target[] = "../somewhere/else";
        add_somewhere(
            tree, directory,
            fresh_entry(COFFER_TYPE_SYMLINK, (model_content){target, 1 + pick(sizeof target - 1)}));
    } else if (choice == 21 && found_bytes.size > 0) {
        add_somewhere(tree, directory, fresh_entry(COFFER_TYPE_FILE, found_bytes));
    } else if (choice == 22) {
        add_twins(tree, directory);
    } else if (choice >= 35) {
        edit_largest(tree);
    } else if (choice >= 32) {
        bring_back(tree, directory);
    } else if (choice < 25) {
        add_many(tree, directory);
    } else {
        add_somewhere(
            tree, directory,
            fresh_entry(COFFER_TYPE_FILE, model_new_content(one_in(2) ? pick(FILE_SIZE_MAX)
                                                                      : pick_size(FILE_SIZE_MAX))));
    }
}
