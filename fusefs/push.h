/*
 * The push: read-ahead across files. When files are read one after another in the archive's order,
 * the next small ones go into the kernel's page cache unasked, and reading them costs no request.
 *
 * The worker that notices the pattern does the pushing, which saves waking another. A push waits
 * for any READ of the same page, so that READ must never wait for the push: the server keeps more
 * workers than there are streams, and a push holds no lock and no cached block while it stores.
 */
#ifndef COFFERFS_PUSH_H
#define COFFERFS_PUSH_H

#include "volume.h"

/* The readers that are followed at once, and so the most workers that push. */
#define PUSH_STREAMS 8

typedef struct push_stream push_stream;

/* NULL if out of memory. */
pusher *push_create(const volume *mounted);
void push_destroy(pusher *self);

/*
 * Tell of a file that was read to its end, and of a directory that was listed to its end. If there
 * is something to push, they return a stream that is the caller's until push_finish(), else NULL.
 */
push_stream *push_note_read(pusher *self, coffer_id file);
push_stream *push_note_listing(pusher *self, coffer_id directory);

/* Pushes a little, so that a reader who is about to be woken does not overtake. NULL is allowed. */
void push_head_start(push_stream *stream);

/* Pushes what the reader has earned, and gives the stream back. NULL is allowed. */
void push_finish(push_stream *stream);

/* Ends all pushing for good. Requests must still be served while it waits. */
void push_stop(pusher *self);

#endif
