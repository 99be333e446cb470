/*
 * Lets the files of an update share the content of the parent, which has no digests. Between calls
 * it remembers the file whose pieces are arriving, and the delta base that it has chosen for it.
 */
#ifndef COFFER_DEDUP_PARENT_CONTENT_H
#define COFFER_DEDUP_PARENT_CONTENT_H

#include "dedup/delta_base.h"
#include "dedup/parent_files.h"

/* Hears once of each file whose earlier content could not be read from the parent. */
typedef void (*damage_fn)(void *context, const char *archive_path, const char *cause);

typedef enum {
    RELOAD_NEAR, /* from about the piece's own offset */
    RELOAD_FAR   /* from anywhere in the file, which takes longer */
} reload_reach;

/* All zero is an empty parent, of which nothing may be asked. */
typedef struct {
    const tree *entries;
    parent_reader reader;
    parent_files files;
    damage_fn report; /* may be NULL */
    void *report_context;

    /* The file whose pieces are arriving. */
    uint32_t node;
    buffer path;
    bool copy_sought; /* the parent was searched for an equal file */
    bool damage_told;
    delta_base version;
} parent_content;

void parent_content_init(parent_content *self, const tree *entries, block_health *health);

static inline bool parent_content_exists(const parent_content *self)
{
    return self->reader.base != NULL;
}

/*
 * Each tries to prove the piece equal: the first to the file's earlier version, and the second to
 * any file. If it does, the reader's `extents` say where the piece is stored. They are called in
 * this order, and before the reload.
 */
coffer_status parent_content_find_same(parent_content *self, const piece *part, bool *equal);
coffer_status parent_content_find_copy(parent_content *self, const piece *part, bool *equal);

/* Appends parts of the delta base to the window. */
coffer_status parent_content_reload(parent_content *self, match_window *window, const piece *part,
                                    reload_reach reach);
void parent_content_free(parent_content *self);

#endif
