#include "index/feature_table.h"

#include "base/error.h"
#include "index/table.h"

/* A writer merges its runs long before there are so many. */
#define RUNS_MAX 1024

/* Keys are spread evenly, so a search by interpolation ends within a few leaves. */
#define PROBES_MAX 8

static coffer_status ignore_damage(coffer_status status)
{
    return status == COFFER_ERROR_MEMORY ? status : COFFER_OK;
}

static bool names_a_block(const page_cache *index, const feature_record *record)
{
    return record->block < index->end->roots[TABLE_BLOCKS].record_count;
}

coffer_status feature_table_runs(page_cache *index, feature_runs *runs)
{
    uint64_t end = index->end->roots[TABLE_SKETCHES].record_count;
    while (end > 0 && runs->count < RUNS_MAX) {
        const page *leaf = NULL;
        const coffer_status status = table_leaf(index, TABLE_SKETCHES, end - 1, &leaf);
        if (status != COFFER_OK) {
            return ignore_damage(status);
        }
        const uint64_t count = min64(leaf->run_size, end);
        page_release(index, leaf);
        end -= count;
        if (!ARRAY_PUSH(*runs, (feature_run){end, count})) {
            return FAIL_MEMORY();
        }
    }
    return COFFER_OK;
}

static bool search_leaf(const page *leaf, uint32_t key, feature_record *found)
{
    const feature_record *records = leaf->records;
    size_t low = 0;
    for (size_t high = leaf->count; high - low > 1;) {
        const size_t middle = low + (high - low) / 2;
        *(records[middle].key > key ? &high : &low) = middle;
    }
    *found = records[low];
    return found->key == key;
}

static coffer_status search_run(page_cache *index, feature_run run, uint32_t key,
                                feature_record *found, bool *is_found)
{
    uint64_t low = run.first;
    uint64_t high = run.first + run.count;
    uint64_t low_key = 0;
    uint64_t high_key = (uint64_t)1 << 32;
    for (uint32_t probe = 0; probe < PROBES_MAX && low < high; probe++) {
        const page *leaf = NULL;
        TRY(table_leaf(index, TABLE_SKETCHES,
                       low + (high - low) * (key - low_key) / (high_key - low_key), &leaf));
        const feature_record *records = leaf->records;
        if (key < records->key) {
            high = leaf->first;
            high_key = records->key;
        } else if (key > records[leaf->count - 1].key) {
            low = leaf->first + leaf->count;
            low_key = records[leaf->count - 1].key;
        } else {
            *is_found = search_leaf(leaf, key, found) && names_a_block(index, found);
            low = high;
        }
        page_release(index, leaf);
    }
    return COFFER_OK;
}

coffer_status feature_table_find(page_cache *index, const feature_runs *runs, uint32_t key,
                                 feature_record *found, bool *is_found)
{
    *is_found = false;
    for (size_t i = 0; i < runs->count && !*is_found; i++) {
        TRY(ignore_damage(search_run(index, runs->items[i], key, found, is_found)));
    }
    return COFFER_OK;
}

static bool take_leaf(const page_cache *index, const page *leaf, feature_list *features)
{
    const feature_record *records = leaf->records;
    bool has_room = true;
    for (size_t i = 0; i < leaf->count && has_room; i++) {
        has_room = !names_a_block(index, &records[i]) || ARRAY_PUSH(*features, records[i]);
    }
    return has_room;
}

coffer_status feature_table_load(page_cache *index, uint64_t first, feature_list *features)
{
    /* Every record takes a byte, unless a crafted table names one page many times. */
    const uint64_t end = min64(index->end->roots[TABLE_SKETCHES].record_count, index->input->size);
    while (first < end) {
        const page *leaf = NULL;
        const coffer_status status = table_leaf(index, TABLE_SKETCHES, first, &leaf);
        if (status != COFFER_OK) {
            TRY(ignore_damage(status));
            first = table_skip_damage(index, TABLE_SKETCHES, first);
            continue;
        }
        const bool is_taken = take_leaf(index, leaf, features);
        first = leaf->first + leaf->count;
        page_release(index, leaf);
        TRY(is_taken ? COFFER_OK : FAIL_MEMORY());
    }
    return COFFER_OK;
}
