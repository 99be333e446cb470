/*
 * The model of the archive: the tree of each of its generations. Between steps the archive is
 * sound, has exactly these generations, and ends as `may_be_uncertain` allows.
 */
#ifndef COFFER_TESTS_SIMULATION_ARCHIVE_HISTORY_H
#define COFFER_TESTS_SIMULATION_ARCHIVE_HISTORY_H

#include "disk.h"
#include "feed.h"

#define GENERATIONS_MAX 12

typedef struct {
    const model_tree *trees[GENERATIONS_MAX + 3]; /* NULL for one that was pruned; never the last */
    size_t count;
    size_t promised_count; /* these were reported done, and must outlive a power cut */
    bool may_be_uncertain; /* an update was interrupted, and no commit note says so */
    bool is_format_1;
} model_history;

extern model_history history;
extern model_tree source_tree; /* what the next update would store */

/* Compares every generation with its model, and verifies the archive. */
void history_check(void);

/* The generations that the archive shows, or 0 if there is no archive. */
size_t history_count_stored(void);

/* What a repack of so many of the newest generations gives. */
model_history history_repacked(size_t keep_last);

/* A copy that lasts until the run ends. */
model_tree *history_keep(const model_tree *tree);

coffer_write_options pick_write_options(void);

/* An update, and the tree that it is to give. */
typedef struct {
    coffer_write_options options;
    feed_request request;
    model_tree *expected;
    uint32_t warning_count;
    coffer_update_summary summary;
} update_plan;

/* Edits the source, and plans a random update from it. With `is_full`, nothing is carried over. */
void update_prepare(update_plan *plan, bool is_full);
coffer_status update_run(update_plan *plan);

/* Notes an update that gave COFFER_OK. */
void update_record(const update_plan *plan);

#endif
