/* How far the kernel reads ahead within a file. */
#ifndef COFFERFS_READ_AHEAD_H
#define COFFERFS_READ_AHEAD_H

#include <stdint.h>

/*
 * Call it after INIT, which resets it, with the absolute path that was mounted on: "." would name
 * the file system underneath. It does nothing unless the system lets us, as it does root.
 */
void read_ahead_widen(const char *mount_point, uint64_t cache_size);

#endif
