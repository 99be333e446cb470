/* Puts into a new archive what needs no writer: the start of another one, and stubs. */
#ifndef COFFER_MAINTAIN_VERBATIM_H
#define COFFER_MAINTAIN_VERBATIM_H

#include "tree/events.h"

/*
 * Lets an empty file share the storage of another's first bytes, where the file system can. Returns
 * how many of `size` it has then.
 */
uint64_t verbatim_clone(int from, int to, uint64_t size);

/*
 * Copies the bytes from `start` to `end` to the same offsets, and counts them as progress. Gives
 * DAMAGED if they cannot be read, and IO if they cannot be written.
 */
coffer_status verbatim_copy(int from, int to, uint64_t start, uint64_t end, tree_events *events);

/* Appends stubs to a new file, empty or ending with a generation, until it has number `last`. */
coffer_status stubs_append(int fd, uint64_t last);

#endif
