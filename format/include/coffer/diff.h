/* Comparing generations with each other, or with a directory. Threads may share the archive. */
#ifndef COFFER_PUBLIC_DIFF_H
#define COFFER_PUBLIC_DIFF_H

#include "generations.h"
#include "selection.h"

#ifdef __cplusplus
extern "C" {
#endif

#define COFFER_DIFF_OPTIONS_INIT COFFER_INIT(coffer_diff_options)

typedef struct coffer_diff_options {
    size_t struct_size;
    coffer_events events;
    coffer_selection selection;
    uint32_t ignored; /* COFFER_DIFFERS bits that do not count, other than TYPE and CONTENT */
    /*
     * Between two archives: a directory that is removed, and added elsewhere with the same entries,
     * is one change. No change is told before the end.
     */
    bool find_renames;
    uint8_t reserved[3];
} coffer_diff_options;

/*
 * Tells `visit`, on the caller's thread and in the order of coffer_walk(), of each path that
 * differs between two trees. `older` may be NULL for an empty tree. Where both are generations from
 * one coffer_open call, no data that they share is read. Options may be NULL.
 *
 * Fails with ARGUMENT, IO, MEMORY or a callback's status, and with DAMAGED if there is no warning
 * callback.
 */
COFFER_API coffer_status coffer_diff(coffer_archive *older, coffer_archive *newer,
                                     const coffer_diff_options *options, coffer_change_fn visit,
                                     void *context);

/*
 * The same from an archive to a directory, comparing every file's bytes. Of a directory that the
 * archive has only as a parent, the metadata is not compared. What else it holds on the disk counts
 * as added if a member chooses it, and gets a notice if there are no members. What cannot be read
 * gets a warning. Fails as coffer_diff().
 */
COFFER_API coffer_status coffer_diff_directory(coffer_archive *archive, const char *directory,
                                               const coffer_diff_options *options,
                                               coffer_change_fn visit, void *context);

/* `entry` is the one that the generation has, or NULL if it was removed. */
typedef coffer_status (*coffer_version_fn)(void *context, const coffer_generation *generation,
                                           const coffer_change *change, const coffer_entry *entry);

/*
 * Tells `visit` of each generation, from the first to the open one, in which a path was added,
 * changed or removed. That costs a lookup a generation. A directory's content is all below it,
 * which is compared up to the first difference. A generation in which damage hides the path gets
 * a warning, and is passed over. Events may be NULL.
 *
 * Fails with NOT_FOUND if no generation has the path, and otherwise as coffer_diff().
 */
COFFER_API coffer_status coffer_path_history(coffer_archive *archive, const char *path,
                                             const coffer_events *events, coffer_version_fn visit,
                                             void *context);

#ifdef __cplusplus
}
#endif

#endif
