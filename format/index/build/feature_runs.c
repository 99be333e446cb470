#include "index/build/feature_runs.h"

#include <stdlib.h>

#include "base/error.h"
#include "base/thresholds.h"
#include "index/feature_table.h"

/* Runs count as of one size up to a factor of FEATURE_RUNS_MERGED. */
static uint32_t size_class(uint64_t count)
{
    uint32_t level = 0;
    for (; count >= FEATURE_RUNS_MERGED; count /= FEATURE_RUNS_MERGED) {
        level++;
    }
    return level;
}

/* How many of the newest runs a new one of this size takes in. */
static size_t count_merged(const feature_runs *runs, uint64_t size)
{
    size_t merged = 0;
    uint64_t sum = size;
    for (size_t next = 0; next < runs->count; next++) {
        const uint32_t level = size_class(runs->items[next].count);
        sum += runs->items[next].count;
        if (level > size_class(size) || sum > FEATURES_MAX) {
            break;
        }
        if (level < size_class(size) ||
            CROSSES(FEATURE_RUNS_MERGED, next + 2 - merged == FEATURE_RUNS_MERGED)) {
            merged = next + 1;
            size = sum;
        }
    }
    return merged;
}

/* Of equal keys, that of the newest block comes first. */
static int compare_features(const void *left, const void *right)
{
    const feature_record *a = left;
    const feature_record *b = right;
    if (a->key != b->key) {
        return a->key < b->key ? -1 : 1;
    }
    if (a->block != b->block) {
        return a->block > b->block ? -1 : 1;
    }
    return (a->cell > b->cell) - (a->cell < b->cell);
}

static void sort_without_repeats(feature_list *features)
{
    size_t kept = 0;
    ARRAY_SORT(*features, compare_features);
    for (size_t i = 0; i < features->count; i++) {
        if (kept == 0 || features->items[kept - 1].key != features->items[i].key) {
            features->items[kept++] = features->items[i];
        }
    }
    features->count = kept;
}

/* A crafted table may have runs that end inside a leaf. */
static bool starts_a_leaf(const parent_pages *parent, uint64_t record)
{
    const parent_page_list *leaves = &parent->leaves[TABLE_SKETCHES];
    size_t count = leaves->count;
    while (count > 0 && leaves->items[count - 1].record.first > record) {
        count--;
    }
    return count > 0 && leaves->items[count - 1].record.first == record;
}

coffer_status feature_runs_merge(const parent_pages *parent, feature_list *features,
                                 feature_run_plan *plan)
{
    *plan = (feature_run_plan){features, parent_record_count(parent, TABLE_SKETCHES)};
    feature_runs runs = {0};
    coffer_status status = features->count > 0 && plan->first > 0
                               ? feature_table_runs(&parent->parent->index, &runs)
                               : COFFER_OK;
    const size_t merged = count_merged(&runs, features->count);
    if (status == COFFER_OK && merged > 0 && starts_a_leaf(parent, runs.items[merged - 1].first)) {
        plan->first = runs.items[merged - 1].first;
        status = feature_table_load(&parent->parent->index, plan->first, features);
    }
    free(runs.items);
    sort_without_repeats(features);
    return status;
}

static bool fill_page(const void *context, size_t first, size_t count, page_builder *out)
{
    const feature_run_plan *plan = context;
    feature_page_write(plan->features->items + (first - plan->first), count,
                       (uint32_t)plan->features->count, out);
    return true;
}

table_source feature_runs_table(const feature_run_plan *plan)
{
    return (table_source){.context = plan,
                          .record_count = (size_t)plan->first + plan->features->count,
                          .page_records = SMALL_PAGE_RECORDS,
                          .fill = fill_page};
}
