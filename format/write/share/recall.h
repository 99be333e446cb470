/*
 * Brings pieces that have left the window back into it, by reading them from their source again.
 * This is how an older version is found in a tree of any size, with no memory for its bytes.
 */
#ifndef COFFER_WRITE_SHARE_RECALL_H
#define COFFER_WRITE_SHARE_RECALL_H

#include "write/share/finder.h"

/* Recalls the pieces that resemble this one. One that cannot be read as it was is passed over. */
coffer_status recall_similar(finder *search, const piece *part);

/* A node's path in the archive, with a terminator, in place of what `path` held. */
coffer_status recall_path(const tree *entries, uint32_t file, buffer *path);

/* Room for the bytes of a piece that is read again, and for their anchors. */
typedef struct {
    uint8_t data[PIECE_SIZE_MAX];
    anchor anchors[ANCHORS_MAX(PIECE_SIZE_MAX)];
} recall_room;

#endif
