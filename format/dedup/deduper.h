/*
 * The deduper finds a piece's references, from all that is known of earlier content. In order of
 * cost: the digest of the whole piece, the digests of its chunks, the window, and similar pieces
 * that have left the window and are read again from their source. It runs on the committing thread
 * and depends on nothing but the order of the content, so the threads never change the result.
 */
#ifndef COFFER_DEDUP_DEDUPER_H
#define COFFER_DEDUP_DEDUPER_H

#include "dedup/parent_content.h"

/* How the latest piece was found, which decides what there is to learn from it. */
typedef enum {
    FOUND_IN_PARTS,     /* or not at all */
    FOUND_WHOLE,        /* or all but a few bytes, in an earlier generation */
    FOUND_WHOLE_BUT_OLD /* its bytes are about to leave the window, and cannot be read again */
} finding;

typedef struct {
    const tree *entries;
    match_window window;
    chunk_table digests;
    source_reloader source;
    parent_content parent;
    new_features *features; /* the caller sets it; it gets those of the bytes that are stored */

    /* Of the latest piece. */
    finding found;
    uint64_t known[CHUNKS_MAX(PIECE_SIZE_MAX)]; /* where the window has each chunk */
    piece_features sampled;
    match_list matches;
    reference_list planned;
} deduper;

void deduper_init(deduper *search, const tree *entries, uint32_t level);

/*
 * Tells a batch which memory its placing will touch first, given the bytes of the batches before.
 */
coffer_status deduper_note_fresh_memory(deduper *search, uint64_t earlier_size, size_t size,
                                        fresh_memory fresh[FRESH_COUNT]);

/* Starts fetching what planning a piece reads first, which another CPU has just written. */
void deduper_prefetch(const deduper *search, const piece *part);

/* Makes search->planned for a piece of data. */
coffer_status deduper_plan(deduper *search, const piece *part, const packing_view *packing);

/* Hears where the piece's bytes went, from its first to its last. */
coffer_status deduper_note(deduper *search, const piece *part, reference placed, span_state state);

/* Ends the piece, and makes it known to later ones. */
coffer_status deduper_learn(deduper *search, const piece *part);
void deduper_free(deduper *search);

#endif
