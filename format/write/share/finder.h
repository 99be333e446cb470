/*
 * The finder makes a piece's plan, from all that is known of earlier content. In order of cost: the
 * digest of the whole piece, the digests of its chunks, the window, and similar pieces that have
 * left the window and are read again from their source. It runs on the committing thread and
 * depends on nothing but the order of the content, so the threads never change a plan.
 */
#ifndef COFFER_WRITE_SHARE_FINDER_H
#define COFFER_WRITE_SHARE_FINDER_H

#include "write/share/plan.h"
#include "write/share/reread.h"
#include "write/tree.h"

/* How the latest piece was found, which decides what there is to learn from it. */
typedef enum {
    FOUND_IN_PARTS, /* or not at all */
    FOUND_WHOLE,
    FOUND_WHOLE_BUT_OLD /* its bytes are about to leave the window, and cannot be read again */
} finding;

typedef struct earlier_content earlier_content;

typedef enum {
    RECALL_NEAR, /* from about the piece's own offset */
    RECALL_FAR   /* from anywhere in the file, which takes longer */
} recall_reach;

/* How an update lets the finder use the generation before. They are called in this order. */
typedef struct {
    /* Each makes the plan if it proves the piece equal: to its earlier version, or to any file. */
    coffer_status (*find_same)(earlier_content *self, const piece *part, bool *equal);
    coffer_status (*find_copy)(earlier_content *self, const piece *part, bool *equal);

    /* Appends parts of the earlier version to the history. */
    coffer_status (*recall_version)(earlier_content *self, const piece *part, recall_reach reach);
    void (*destroy)(earlier_content *self);
} earlier_hooks;

typedef struct {
    const tree *entries;
    const lane_set *lanes;
    history past;
    chunk_table digests;
    sketch_table sketches;
    reread_fn reread; /* NULL if the source is a stream */
    void *reread_context;
    damage_fn report; /* may be NULL */
    void *report_context;
    earlier_content *earlier; /* NULL unless this is an update */
    const earlier_hooks *hooks;
    region scratch; /* for a piece that is read again */
    buffer path;    /* of that piece's file */

    /* Of the latest piece. */
    finding found;
    uint64_t known[CHUNKS_MAX(PIECE_SIZE_MAX)]; /* where the history has each chunk */
    match_list matches;
    plan planned;
} finder;

void finder_init(finder *search, const tree *entries, const lane_set *lanes);

/*
 * Tells a batch which memory its placing will touch first, given the bytes of the batches before.
 */
coffer_status finder_note_fresh_memory(finder *search, uint64_t earlier_size, batch *next);

/* Starts fetching what planning a piece reads first, which another CPU has just written. */
void finder_prefetch(const finder *search, const piece *part);

/* Makes search->planned for a piece of data. */
coffer_status finder_plan(finder *search, const piece *part);

/* Hears where the piece's bytes went, from its first to its last. */
coffer_status finder_note(finder *search, const piece *part, reference placed, span_state state);

/* Ends the piece, and makes it known to later ones. */
coffer_status finder_learn(finder *search, const piece *part);
void finder_free(finder *search);

#endif
