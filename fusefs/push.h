/*
 * The push: read-ahead across files. When a program reads the files of the directories that it
 * lists, in whatever order, their other small files go into the kernel's page cache unasked, and
 * reading those costs no request. When it opens files by their paths instead, each is pushed right
 * after its lookup, which halves the requests.
 *
 * The worker that notices the pattern does the pushing, which saves waking another. A push waits
 * for any READ of the same page, so that READ must never wait for the push: the server keeps more
 * workers than there are jobs.
 *
 * Invariants:
 * 1. A push holds no lock and no cached block while it stores.
 * 2. A job belongs to one worker until it is given back, and a directory to at most one job.
 * 3. After push_stop() no job is out, and none is given out.
 */
#ifndef COFFERFS_PUSH_H
#define COFFERFS_PUSH_H

#include "polling.h"
#include "volume.h"

/* The directories that are pushed at once, and so the most workers that push. */
#define PUSH_JOBS 8

typedef struct push_job push_job;

/* NULL if out of memory. */
pusher *push_create(const volume *mounted, const polling *poller);
void push_destroy(pusher *self);

/*
 * Tell of a file whose start was read, and of a directory that was listed to its end. If there is
 * something to push, they return a job that is the caller's until push_finish(), else NULL.
 */
push_job *push_note_read(pusher *self, const located_entry *file);
push_job *push_note_listing(pusher *self, const located_entry *directory);

/* Pushes a little, so that a reader who is about to be woken does not overtake. NULL is allowed. */
void push_head_start(push_job *job);

/* Pushes what the readers have earned, and gives the job back. NULL is allowed. */
void push_finish(push_job *job);

/*
 * Tells of an entry whose lookup has just been answered, and pushes it if it is likely to be read.
 */
void push_after_lookup(pusher *self, const located_entry *file);

/* Forgets every tree, so that it can be closed. No request may be under way. */
void push_forget_trees(pusher *self);

/* Ends all pushing for good. Requests must still be served while it waits. */
void push_stop(pusher *self);

#endif
