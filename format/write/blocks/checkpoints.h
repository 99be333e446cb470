/*
 * Decides when a checkpoint is due and which entries it names. All of it runs on the caller's
 * thread.
 *
 * The caller's adds run ahead of the blocks by an amount that depends on the threads, and a later
 * add may change a directory. So a checkpoint takes its entries from a journal of the adds, and
 * only those that come before the latest file with an extent. That keeps the archive reproducible.
 */
#ifndef COFFER_WRITE_BLOCKS_CHECKPOINTS_H
#define COFFER_WRITE_BLOCKS_CHECKPOINTS_H

#include "container/pages/checkpoint.h"
#include "index/build/tree.h"

typedef struct {
    entry_metadata metadata; /* as it was added; the type may be ENTRY_HARD_LINK */
    uint32_t node;
    uint32_t original; /* a hard link's */
    bool implied;
} journal_entry;

/* A checkpoint that waits for the offsets of its blocks. */
typedef struct checkpoint_draft {
    checkpoint_builder builder;
    struct checkpoint_draft *next;
} checkpoint_draft;

/* All zero makes no checkpoints. */
typedef struct {
    const tree *entries;
    ARRAY_OF(journal_entry) journal; /* the entries that no checkpoint has yet */
    ARRAY_OF(uint32_t) open_blocks;  /* numbered, but not submitted */
    uint64_t submitted_size;         /* the content in the blocks so far */
    uint64_t due_size;               /* of that, when the next checkpoint is due */
} checkpoint_planner;

void checkpoints_start(checkpoint_planner *planner, const tree *entries, bool is_update);

/* The node was just added or linked. */
coffer_status checkpoints_note_entry(checkpoint_planner *planner, uint32_t index);
coffer_status checkpoints_note_block(checkpoint_planner *planner, uint32_t number);

/*
 * A block is about to be submitted. Gives the checkpoints, if any, to write before it, which the
 * caller frees in any case.
 */
coffer_status checkpoints_before_block(checkpoint_planner *planner, uint32_t number, uint32_t size,
                                       checkpoint_draft **drafts);
void checkpoint_drafts_free(checkpoint_draft *drafts);
void checkpoints_free(checkpoint_planner *planner);

#endif
