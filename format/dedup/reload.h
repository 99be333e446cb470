/*
 * Brings content that is not in the window into it, so that a piece can be matched against it. The
 * bytes come from the file's source again, or from the parent generation. This is how an older
 * version is found in a tree of any size, with no memory for its bytes.
 */
#ifndef COFFER_DEDUP_RELOAD_H
#define COFFER_DEDUP_RELOAD_H

#include "dedup/references.h"
#include "index/build/tree.h"

/*
 * Reads some bytes of a file that was added earlier, named by its path in the archive. False if it
 * cannot give them all. They are checked by SHA-256, so the file may have changed.
 */
typedef bool (*reread_fn)(void *context, const char *archive_path, uint64_t offset, void *buffer,
                          size_t size);

/* Holds the bytes of a piece that is read again, and their anchors. */
typedef struct {
    uint8_t data[PIECE_SIZE_MAX];
    anchor anchors[ANCHORS_MAX(PIECE_SIZE_MAX)];
} reload_buffer;

/* What it takes to reload this run's own pieces. All zero is a source that cannot be read again. */
typedef struct {
    reread_fn reread;
    void *context;
    sketch_table sketches;
    region memory; /* a reload_buffer */
    buffer path;
} source_reloader;

/* Reloads the pieces that resemble this one. One that cannot be read as it was is passed over. */
coffer_status reload_similar(source_reloader *from, const tree *entries, match_window *window,
                             const piece *part);

/* Appends bytes of the parent, which are stored where the references say, for the sake of `part`.
 */
coffer_status reload_stored(match_window *window, reload_buffer *bytes, size_t size,
                            const reference_list *stored, const piece *part);
void reloader_free(source_reloader *from);

#endif
