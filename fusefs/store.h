/* Puts one file into the kernel's page cache. */
#ifndef COFFERFS_STORE_H
#define COFFERFS_STORE_H

#include "volume.h"

/* The kernel's own read-ahead serves larger files well. */
#define STORE_FILE_SIZE_MAX (1 << 20)

/* A multiple of every page size. */
#define STORE_PIECE_SIZE (256 << 10)

/*
 * What a stored size must be a multiple of: 1, or the page size on kernels before 6.11. Those leave
 * stale memory after the file's end in a partly stored page, which a mapping of the file can read.
 */
size_t store_granularity(void);

/*
 * Stores the first `size` bytes, by way of `piece`. False if they cannot be read, or if the kernel
 * does not know the inode and does not learn of it within `patience` nanoseconds.
 */
bool store_file(const volume *mounted, const located_entry *file, uint64_t size, int64_t patience,
                uint8_t piece[STORE_PIECE_SIZE]);

#endif
