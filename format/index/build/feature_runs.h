/*
 * Gathers the sketch table. A generation's features become one sorted run, which takes in the runs
 * before it if they are much smaller, or if there are many of its size. So a lookup has few runs
 * to search, and a feature is written again only a few times in the archive's life.
 */
#ifndef COFFER_INDEX_BUILD_FEATURE_RUNS_H
#define COFFER_INDEX_BUILD_FEATURE_RUNS_H

#include "container/pages/feature.h"
#include "index/build/table_writer.h"

typedef struct {
    feature_list *features; /* the new run */
    uint64_t first;         /* the parent's records before this one stay */
} feature_run_plan;

/* Sorts the new blocks' features, and adds those of the parent's runs that they take in. */
coffer_status feature_runs_merge(const parent_pages *parent, feature_list *features,
                                 feature_run_plan *plan);

table_source feature_runs_table(const feature_run_plan *plan);

#endif
