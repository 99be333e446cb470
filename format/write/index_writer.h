/* Writes all that follows the blocks: the index, the spare trailer, the parity and the trailer. */
#ifndef COFFER_WRITE_INDEX_WRITER_H
#define COFFER_WRITE_INDEX_WRITER_H

#include "write/output.h"
#include "write/tree.h"

/* Every block has been written. Fills in the summary's counts and sizes but shared_size. */
coffer_status index_write(const tree *entries, output *out, coffer_write_summary *summary);

#endif
