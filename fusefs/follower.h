/*
 * With -o follow, a thread that watches the archive's path and hands each new state to the history.
 * It polls, since inotify hears nothing of another machine's update on a network file system.
 *
 * Each function does nothing if the follower is NULL.
 *
 * Invariants:
 * 1. Only this thread closes a tree or an archive, and only while no request is under way.
 * 2. A request never waits for an archive to be opened here, and a state of the file that does not
 *    open changes nothing that the mount shows.
 */
#ifndef COFFERFS_FOLLOWER_H
#define COFFERFS_FOLLOWER_H

#include "volume.h"

/* Call it before the archive is opened, so that no change is missed. NULL after reporting why. */
follower *follower_create(volume *mounted);
void follower_destroy(follower *self);

/* Returns 0, or an errno value. Requests must be served from before the start to after the stop. */
int follower_start(follower *self);
void follower_stop(follower *self);

/* Between these two, no tree and no archive is closed. */
void follower_begin_request(follower *self);
void follower_end_request(follower *self);

#endif
