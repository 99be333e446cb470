/* What tells one generation of an archive from another: its time, and its mark on file handles. */
#ifndef COFFERFS_IDENTITY_H
#define COFFERFS_IDENTITY_H

#include "volume.h"

/* The open generation's time. One that has none takes the newest at its tree's top, or else 0. */
int64_t identity_time(coffer_archive *archive);

/* A hash of what describes the open generation. A later update does not change it. */
uint64_t identity_stamp(coffer_archive *archive);

/*
 * The kernel puts this number in a file handle beside the node, and answers ESTALE if the node has
 * another one later. Nodes alone would not do, since each generation numbers its entries anew.
 */
uint32_t identity_of_inode(const located_entry *found);

#endif
