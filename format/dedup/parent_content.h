/*
 * Lets the files of an update share the content of all earlier generations, which have no digests.
 * Names, sizes and CRCs suggest a file, and the sketches a block; only comparing bytes proves them.
 *
 * Between calls it remembers the file whose pieces are arriving, and the delta base that it has
 * chosen for it. What it reads on a mere guess stays in proportion to the content that has arrived.
 */
#ifndef COFFER_DEDUP_PARENT_CONTENT_H
#define COFFER_DEDUP_PARENT_CONTENT_H

#include "dedup/ancestors.h"
#include "dedup/delta_base.h"
#include "dedup/features.h"
#include "dedup/parent_files.h"
#include "dedup/scatter.h"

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
    ancestors older;
    bool has_runs;
    feature_runs runs; /* of the parent's sketches */
    pair_map
        loaded_cells; /* from a block and an offset in it to its latest position in the window */
    uint64_t sought_size;  /* of the pieces that were not equal to their earlier version */
    uint64_t guessed_size; /* what was decoded, or indexed, on a hint */
    damage_fn report;      /* may be NULL */
    void *report_context;

    /* The file whose pieces are arriving. */
    uint32_t node;
    buffer path;
    bool copy_sought; /* the parent was searched for an equal file */
    bool damage_told;
    bool has_own_version; /* the delta base is the parent's file of the same path */
    delta_base version;
    list_ref model; /* the delta base's list */
    scatter_bound scatter;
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

/* Call it at once if the first has failed. As references_keep_equal(), for a file that is patched.
 */
coffer_status parent_content_keep_equal(parent_content *self, const piece *part,
                                        reference_list *planned);

/* Appends parts of the delta base to the window. */
coffer_status parent_content_reload(parent_content *self, match_window *window, const piece *part,
                                    reload_reach reach);
/*
 * Follows the sketches from some of a piece's features. That may prove the piece equal, as above.
 * Otherwise it appends what they lead to to the window. With `may_switch` that can be a large file,
 * which becomes the delta base; else it is only blocks.
 */
coffer_status parent_content_follow_hints(parent_content *self, match_window *window,
                                          const piece *part, const piece_features *features,
                                          bool may_switch, bool *equal);

/* Whether the file is a new version of a large one, whose extents are worth keeping as they are. */
bool parent_content_is_patching(const parent_content *self);

/* For such a file: takes the references out of a piece's plan that would leave it too scattered. */
coffer_status parent_content_bound_scatter(parent_content *self, reference_list *planned,
                                           size_t piece_size);

void parent_content_free(parent_content *self);

#endif
