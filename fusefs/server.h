/* The threads that take requests from the kernel. */
#ifndef COFFERFS_SERVER_H
#define COFFERFS_SERVER_H

#include "volume.h"

/* Holds back the signals that end a mount. Call it before mounting, so that none leaves it dead. */
void server_hold_signals(void);

/*
 * Serves a session that is mounted, until it is unmounted or a signal comes. Unless the options
 * say foreground, the calling process exits as soon as the mount is ready, and a daemon goes on.
 * The mount point is NULL where someone else has mounted the device.
 */
exit_status server_run(volume *mounted, const char *mount_point);

#endif
