#include "dedup/parent_files.h"

#include <stdlib.h>

#include "base/crc.h"
#include "base/error.h"
#include "base/hash_table.h"
#include "base/thresholds.h"
#include "container/pages/feature.h"
#include "index/walk.h"

typedef struct {
    parent_files *known;
    uint32_t name_hashes[COFFER_DEPTH_MAX + 1]; /* of the entries on the walk's path, by depth */
} collector;

/* The hash decides which file is matched, so it must be the same on every machine. */
static uint32_t hash_name(name_view name)
{
    return crc_update(0, (const uint8_t *)name.text, name.length);
}

static coffer_status collect(void *context, coffer_visit *visit)
{
    collector *walk = context;
    const coffer_entry *entry = visit->entry;
    walk->name_hashes[visit->depth] = hash_name((name_view){entry->name, entry->name_length});
    if (entry->type != COFFER_TYPE_FILE || entry->data_size == 0) {
        return COFFER_OK;
    }
    const parent_file file = {.size = entry->size,
                              .crc = entry->crc32,
                              .id = (uint32_t)entry->id,
                              .name_hash = walk->name_hashes[visit->depth],
                              .parent_hash = walk->name_hashes[visit->depth - 1]};
    return ARRAY_PUSH(walk->known->files, file) ? COFFER_OK : FAIL_MEMORY();
}

static int by_content(const void *left, const void *right)
{
    const parent_file *a = left;
    const parent_file *b = right;
    if (a->size != b->size) {
        return a->size < b->size ? -1 : 1;
    }
    if (a->crc != b->crc) {
        return a->crc < b->crc ? -1 : 1;
    }
    return (a->id > b->id) - (a->id < b->id);
}

static int by_value(const void *left, const void *right)
{
    const uint64_t *a = left;
    const uint64_t *b = right;
    return (*a > *b) - (*a < *b);
}

coffer_status parent_files_build(parent_files *known, coffer_archive *generation, coffer_id scope)
{
    if (known->is_built && (known->scope == scope || known->scope == COFFER_ROOT)) {
        return COFFER_OK;
    }
    parent_files_free(known);
    collector walk = {.known = known};
    *known = (parent_files){.is_built = true, .scope = scope};
    if (coffer_walk_past_damage(generation, scope, collect, walk_ignore_loss, &walk) ==
        COFFER_ERROR_MEMORY) {
        return COFFER_ERROR_MEMORY;
    }
    ARRAY_SORT(known->files, by_content);
    for (size_t i = 0; i < known->files.count; i++) {
        if (!ARRAY_PUSH(known->by_name, (uint64_t)known->files.items[i].name_hash << 32 | i)) {
            return FAIL_MEMORY();
        }
    }
    ARRAY_SORT(known->by_name, by_value);
    return COFFER_OK;
}

/* The index of the first item that does not sort before the key. */
static size_t lower_bound(const void *key, const void *items, size_t count, size_t item_size,
                          int (*compare)(const void *, const void *))
{
    size_t low = 0;
    for (size_t high = count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (compare((const uint8_t *)items + middle * item_size, key) < 0) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

size_t parent_files_find(const parent_files *known, uint64_t size, uint32_t crc)
{
    const parent_file key = {.size = size, .crc = crc};
    return lower_bound(&key, known->files.items, known->files.count, sizeof key, by_content);
}

const parent_file *parent_files_namesake(const parent_files *known, name_view name,
                                         name_view parent, uint64_t size)
{
    const uint32_t name_hash = hash_name(name);
    const uint32_t parent_hash = hash_name(parent);
    const uint64_t key = (uint64_t)name_hash << 32 | parent_files_find(known, size, 0);
    const size_t middle =
        lower_bound(&key, known->by_name.items, known->by_name.count, sizeof key, by_value);
    (void)CROSSES(NAMESAKES_WEIGHED, middle > NAMESAKES_WEIGHED / 2);
    const size_t end = min_size(middle + NAMESAKES_WEIGHED / 2, known->by_name.count);
    const parent_file *best = NULL;
    uint64_t least_distance = UINT64_MAX;
    for (size_t i = middle - min_size(middle, NAMESAKES_WEIGHED / 2); i < end; i++) {
        if (known->by_name.items[i] >> 32 != name_hash) {
            continue;
        }
        /* Any file in a directory of the same name is nearer than any in another. */
        const parent_file *each = &known->files.items[(uint32_t)known->by_name.items[i]];
        const uint64_t distance = (max64(each->size, size) - min64(each->size, size)) / 2 +
                                  (each->parent_hash == parent_hash ? 0 : (uint64_t)1 << 63);
        if (distance <= least_distance) {
            least_distance = distance;
            best = each;
        }
    }
    return best;
}

static uint64_t place_of(uint64_t block, uint64_t cell)
{
    return block << 8 | cell;
}

typedef struct {
    parent_files *known;
    uint32_t id;
    uint64_t newest_block;
    pair_map numbers; /* from a place to the index of this file's use of it */
} use_collector;

static coffer_status collect_uses(void *context, const coffer_extent *extent)
{
    use_collector *file = context;
    parent_files *known = file->known;
    for (uint64_t done = 0; extent->block != COFFER_HOLE && done < extent->length;) {
        const uint64_t at = extent->block_offset + done;
        const pair_key place = {0, place_of(extent->block, at / FEATURE_CELL_SIZE)};
        uint64_t number = 0;
        if (!pair_map_get(&file->numbers, place, &number)) {
            number = known->uses.count;
            TRY(pair_map_put(&file->numbers, place, number));
            if (!ARRAY_PUSH(known->uses,
                            (block_use){place.low, extent->file_offset + done, .id = file->id})) {
                return FAIL_MEMORY();
            }
        }
        const uint64_t length =
            min64(extent->length - done, FEATURE_CELL_SIZE - at % FEATURE_CELL_SIZE);
        known->uses.items[number].used_size += length;
        file->newest_block = max64(file->newest_block, extent->block);
        done += length;
    }
    return COFFER_OK;
}

static int by_place(const void *left, const void *right)
{
    const block_use *a = left;
    const block_use *b = right;
    if (a->place != b->place) {
        return a->place < b->place ? -1 : 1;
    }
    return (a->id > b->id) - (a->id < b->id);
}

/* Equal files are side by side, and one speaks for them all. */
static coffer_status list_uses(parent_files *known, coffer_archive *generation)
{
    const parent_file *files = known->files.items;
    known->has_uses = true;
    for (size_t i = parent_files_find(known, TRACED_SIZE_MIN, 0); i < known->files.count; i++) {
        if (i > 0 && files[i - 1].size == files[i].size && files[i - 1].crc == files[i].crc) {
            continue;
        }
        use_collector file = {.known = known, .id = files[i].id};
        const size_t first = known->uses.count;
        const coffer_status status =
            coffer_list_extents(generation, file.id, 0, collect_uses, &file);
        pair_map_free(&file.numbers);
        TRY(status == COFFER_ERROR_MEMORY ? status : COFFER_OK);
        for (size_t use = first; use < known->uses.count; use++) {
            known->uses.items[use].newest_block = file.newest_block;
        }
    }
    ARRAY_SORT(known->uses, by_place);
    return COFFER_OK;
}

coffer_status parent_files_find_user(parent_files *known, coffer_archive *generation,
                                     uint32_t block, uint32_t cell, const block_use **user)
{
    TRY(known->has_uses ? COFFER_OK : list_uses(known, generation));
    const block_use key = {.place = place_of(block, cell)};
    const block_use *uses = known->uses.items;
    const size_t first = lower_bound(&key, uses, known->uses.count, sizeof key, by_place);
    uint64_t most = 0;
    size_t end = first;
    for (; end < known->uses.count && uses[end].place == key.place; end++) {
        most = max64(most, uses[end].used_size);
    }
    *user = NULL;
    for (size_t i = first; i < end; i++) {
        if (uses[i].used_size >= most / 2 &&
            (!*user || uses[i].newest_block >= (*user)->newest_block)) {
            *user = &uses[i];
        }
    }
    (void)CROSSES(TRACED_SIZE_MIN, *user != NULL);
    return COFFER_OK;
}

void parent_files_free(parent_files *known)
{
    free(known->files.items);
    free(known->by_name.items);
    free(known->uses.items);
    *known = (parent_files){0};
}
