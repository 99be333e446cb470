/*
 * Judges how an archive's file ends, given the newest generation that could be found. The bytes
 * alone cannot tell an interrupted update from a copy that was cut short; the commit note can.
 */
#ifndef COFFER_STORE_TAIL_H
#define COFFER_STORE_TAIL_H

#include "store/commit_note.h"
#include "store/source.h"

typedef enum {
    TAIL_CLEAN,       /* the file ends where the generation does */
    TAIL_INTERRUPTED, /* an update is running, or was interrupted */
    TAIL_UNCERTAIN,   /* that, or else the file was cut short */

    /* The rest are damage. */
    TAIL_BAD_SECTOR,  /* the generation's ending cannot be read, and nothing follows it */
    TAIL_CUT,         /* the generation was whole, and has lost its trailer or more */
    TAIL_OVERWRITTEN, /* its trailer is bad, and more follows */
    TAIL_MISSING,     /* a later generation was committed */
    TAIL_AFTER_STUB,  /* the generation is a stub, with which no archive was ever left */
    TAIL_UNREADABLE,
    TAIL_SHIFTED /* a trailer lies where it was not written */
} tail_kind;

/* What the search for the newest generation has seen. */
typedef struct {
    const trailer *newest;
    const commit_note *note; /* NULL if the file has none */
    bool has_trailer;        /* and not just the backup */
    bool is_suspect;         /* it met a read error, or a trailer that is not in its place */
} tail_evidence;

typedef struct {
    tail_kind kind;
    bool lacks_ending; /* the generation's parity or trailer was never, or is no longer, whole */
    bool ends_whole;   /* by its bytes alone, the file is an archive of so many generations */
    uint64_t noted_generation; /* the last that was committed, if that is a later one; else 0 */
} archive_tail;

/* Fails with MEMORY. */
coffer_status tail_judge(source *input, const tail_evidence *evidence, archive_tail *tail);

static inline bool tail_is_damage(const archive_tail *tail)
{
    return tail->kind >= TAIL_BAD_SECTOR;
}

/* Whether generations after the newest that was found may be lost. */
static inline bool tail_hides_generations(const archive_tail *tail)
{
    return tail->kind > TAIL_CUT;
}

/* DAMAGED, with the kind of damage in words, if it is damage. */
coffer_status tail_check(const archive_tail *tail, const trailer *newest);

#endif
