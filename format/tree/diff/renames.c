#include "tree/diff/renames.h"

#include "base/path.h"
#include "tree/diff/entries.h"

#define NONE SIZE_MAX

/* So many directories with one fingerprint are tried, which keeps the search linear. */
#define CANDIDATES_MAX 8

typedef struct held_change {
    size_t path; /* an offset in the finder's paths */
    coffer_change_kind kind;
    coffer_type type;
    uint32_t differences;
    coffer_id id;   /* if it was added or removed: in the tree that has it */
    uint64_t own;   /* a hash of its name, size, CRC-32 and time */
    uint64_t below; /* a hash of the changes below it */
    size_t end;     /* the first change that does not lie below it */
    size_t other;   /* if removed, the next with its fingerprint; if renamed, the removed one */
    bool is_moved;  /* a rename stands for it, so it is not told */
} held_change;

static const char *path_at(const rename_finder *finder, size_t index)
{
    return (const char *)finder->paths.data + finder->changes.items[index].path;
}

static uint64_t mix(uint64_t hash, uint64_t value)
{
    hash = (hash ^ value) * UINT64_C(0x9E3779B97F4A7C15);
    return hash ^ hash >> 32;
}

static coffer_status identify(const rename_finder *finder, const char *path, held_change *held)
{
    coffer_entry entry;
    TRY(coffer_resolve(held->kind == COFFER_CHANGE_ADDED ? finder->newer : finder->older, path,
                       &entry));
    held->id = entry.id;
    held->own = mix(mix(hash_bytes(1, entry.name, entry.name_length), entry.size), entry.crc32);
    if ((finder->ignored & COFFER_DIFFERS_MTIME) == 0) {
        held->own = mix(mix(held->own, (uint64_t)entry.mtime), entry.mtime_nanoseconds);
    }
    return COFFER_OK;
}

/* An entry that damage keeps from being looked up has the root's id, and so matches nothing. */
coffer_status renames_hold(void *context, const coffer_change *change)
{
    rename_finder *finder = context;
    held_change held = {.path = finder->paths.size,
                        .kind = change->kind,
                        .type = change->type,
                        .differences = change->differences,
                        .other = NONE};
    if (held.kind == COFFER_CHANGE_ADDED || held.kind == COFFER_CHANGE_REMOVED) {
        const coffer_status status = identify(finder, change->path, &held);
        TRY(status == COFFER_ERROR_DAMAGED ? COFFER_OK : status);
    }
    buffer_put(&finder->paths, change->path, strlen(change->path) + 1);
    return !finder->paths.failed && ARRAY_PUSH(finder->changes, held) ? COFFER_OK : FAIL_MEMORY();
}

/* One empty directory is as good as another, so it is never said to be renamed. */
static bool is_candidate(const rename_finder *finder, size_t index, coffer_change_kind kind)
{
    const held_change *held = &finder->changes.items[index];
    return held->kind == kind && held->type == COFFER_TYPE_DIRECTORY && held->end > index + 1;
}

static pair_key fingerprint(const rename_finder *finder, size_t index)
{
    const held_change *held = &finder->changes.items[index];
    return (pair_key){held->below, held->end - index};
}

/* Children follow their parents, so going backwards each is complete before its parent needs it. */
static coffer_status take_fingerprints(rename_finder *finder)
{
    held_change *all = finder->changes.items;
    for (size_t i = finder->changes.count; i-- > 0;) {
        size_t child = i + 1;
        for (; child < finder->changes.count &&
               path_is_within(path_at(finder, child), path_at(finder, i));
             child = all[child].end) {
            all[i].below = mix(mix(all[i].below, all[child].own), all[child].below);
        }
        all[i].end = child;
        if (is_candidate(finder, i, COFFER_CHANGE_REMOVED)) {
            uint64_t next = 0;
            const bool has_next = pair_map_get(&finder->removed, fingerprint(finder, i), &next);
            all[i].other = has_next ? (size_t)next : NONE;
            TRY(pair_map_put(&finder->removed, fingerprint(finder, i), i));
        }
    }
    return COFFER_OK;
}

/* What damage keeps from being compared counts as different. */
static coffer_status compare(const rename_finder *finder, const held_change *old,
                             const held_change *new, uint32_t *differences)
{
    coffer_entry entries[2];
    *differences = COFFER_DIFFERS_TYPE;
    if (old->is_moved || old->id == COFFER_ROOT || new->id == COFFER_ROOT) {
        return COFFER_OK;
    }
    TRY(coffer_stat(finder->older, old->id, &entries[0]));
    TRY(coffer_stat(finder->newer, new->id, &entries[1]));
    const coffer_status status =
        entries_compare(finder->older, &entries[0], finder->newer, &entries[1], differences);
    const bool is_unreadable = status == COFFER_ERROR_DAMAGED || status == COFFER_ERROR_TOO_NEW;
    *differences = is_unreadable ? COFFER_DIFFERS_TYPE : *differences & ~finder->ignored;
    return is_unreadable ? COFFER_OK : status;
}

/* Makes the added directory a renamed one, if all below it is as it was below the removed one. */
static coffer_status try_pair(rename_finder *finder, size_t removed, size_t added)
{
    held_change *old = &finder->changes.items[removed];
    held_change *new = &finder->changes.items[added];
    const size_t old_length = strlen(path_at(finder, removed));
    const size_t new_length = strlen(path_at(finder, added));
    const size_t count = new->end - added;
    uint32_t differences = 0;
    for (size_t i = 1; i < count; i++) {
        TRY(compare(finder, old + i, new + i, &differences));
        if (differences != 0 || strcmp(path_at(finder, removed + i) + old_length,
                                       path_at(finder, added + i) + new_length) != 0) {
            return COFFER_OK;
        }
    }
    TRY(compare(finder, old, new, &differences));
    if (differences != COFFER_DIFFERS_TYPE) {
        for (size_t i = 0; i < count; i++) {
            old[i].is_moved = true;
            new[i].is_moved = i > 0;
        }
        new->kind = COFFER_CHANGE_RENAMED;
        new->differences = differences;
        new->other = removed;
    }
    return COFFER_OK;
}

static coffer_status find_origin(rename_finder *finder, size_t added)
{
    const held_change *all = finder->changes.items;
    uint64_t first = 0;
    if (!pair_map_get(&finder->removed, fingerprint(finder, added), &first)) {
        return COFFER_OK;
    }
    size_t next = (size_t)first;
    while (all[next].is_moved && all[next].other != NONE) {
        next = all[next].other;
    }
    TRY(pair_map_put(&finder->removed, fingerprint(finder, added), next));
    for (size_t tries = 0;
         tries < CANDIDATES_MAX && next != NONE && all[added].kind == COFFER_CHANGE_ADDED;
         tries++, next = all[next].other) {
        TRY(try_pair(finder, next, added));
    }
    return COFFER_OK;
}

coffer_status renames_tell(rename_finder *finder, coffer_change_fn visit, void *context)
{
    const held_change *all = finder->changes.items;
    TRY(take_fingerprints(finder));
    for (size_t i = 0; i < finder->changes.count; i++) {
        if (is_candidate(finder, i, COFFER_CHANGE_ADDED) && !all[i].is_moved) {
            TRY(find_origin(finder, i));
        }
    }
    for (size_t i = 0; i < finder->changes.count; i++) {
        const bool is_renamed = all[i].kind == COFFER_CHANGE_RENAMED;
        const coffer_change change = {.path = path_at(finder, i),
                                      .kind = all[i].kind,
                                      .type = all[i].type,
                                      .differences = all[i].differences,
                                      .old_path =
                                          is_renamed ? path_at(finder, all[i].other) : NULL};
        TRY(all[i].is_moved ? COFFER_OK : visit(context, &change));
    }
    return COFFER_OK;
}

void renames_free(rename_finder *finder)
{
    free(finder->changes.items);
    buffer_free(&finder->paths);
    pair_map_free(&finder->removed);
}
