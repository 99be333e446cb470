/* Keeps a new archive from everyone who may not read the archive that it is made from. */
#ifndef TOOL_ARCHIVE_PRIVACY_H
#define TOOL_ARCHIVE_PRIVACY_H

#include <stdbool.h>
#include <sys/types.h>

/* The mode bits that a new file must not be created with. */
mode_t privacy_mask(int original);

/*
 * Takes rights away from a file that is still empty, and never adds any for others. One that
 * replaces no other first tries the original's group. False if the file system keeps it too open.
 */
bool privacy_restrict(int fd, int original, bool is_fresh);

#endif
