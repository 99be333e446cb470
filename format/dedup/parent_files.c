#include "dedup/parent_files.h"

#include <stdlib.h>

#include "base/crc.h"
#include "base/error.h"
#include "base/thresholds.h"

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

coffer_status parent_files_build(parent_files *known, coffer_archive *base)
{
    if (known->is_built) {
        return COFFER_OK;
    }
    collector walk = {.known = known};
    known->is_built = true;
    if (coffer_walk(base, COFFER_ROOT, collect, &walk) == COFFER_ERROR_MEMORY) {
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

void parent_files_free(parent_files *known)
{
    free(known->files.items);
    free(known->by_name.items);
}
