/* Copies a zip that cannot seek into a temporary file without a name. */
#ifndef COFFER_TREE_ZIP_SPOOL_H
#define COFFER_TREE_ZIP_SPOOL_H

#include "codec/inflate/byte_input.h"
#include "tree/events.h"

/* A stream that has no zip signature within so many bytes is refused before it fills the disk. */
#define ZIP_STREAM_PREFIX_MAX (16 * MIB)

/* *fd is then the caller's to close, also after a failure, unless it is negative. */
coffer_status zip_spool(byte_input *input, tree_events *events, int *fd);

#endif
