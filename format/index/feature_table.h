/*
 * Looks features up in the sketch table, a leaf or two for each run. The table holds only hints, so
 * what is damaged counts as absent, and each call fails only with MEMORY.
 */
#ifndef COFFER_INDEX_FEATURE_TABLE_H
#define COFFER_INDEX_FEATURE_TABLE_H

#include "container/pages/feature.h"
#include "index/page_cache.h"

typedef struct {
    uint64_t first;
    uint64_t count;
} feature_run;

/* The newest first. */
typedef ARRAY_OF(feature_run) feature_runs;

/* Fills an empty list, as far back as the table can be read. */
coffer_status feature_table_runs(page_cache *index, feature_runs *runs);

/* Sets *found to the key's record in the newest run that has one. Its block is in the table. */
coffer_status feature_table_find(page_cache *index, const feature_runs *runs, uint32_t key,
                                 feature_record *found, bool *is_found);

/* Appends all records from the number `first` on. */
coffer_status feature_table_load(page_cache *index, uint64_t first, feature_list *features);

#endif
