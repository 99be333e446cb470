/* Reads, checks and decodes one block, in memory that the caller lends. */
#ifndef COFFER_READ_CACHE_BLOCK_LOAD_H
#define COFFER_READ_CACHE_BLOCK_LOAD_H

#include "container/pages/block.h"
#include "store/source.h"

/* Where the content begins in the output. A stored block is read there whole, header and all. */
#define BLOCK_CONTENT_AT 64

size_t block_output_size(const block_record *block);

/* May be zero. */
size_t block_workspace_size(const block_record *block);

/* Reads the header and the payload, checked and mended if need be, whatever the algorithm. */
coffer_status block_read_stored(source *input, const block_record *block, uint8_t *stored);

/* Decodes the whole block. Any number of threads may call it at once. */
coffer_status block_load(source *input, const block_record *block, uint8_t *output,
                         uint8_t *workspace);

/* How far a block has been decoded. All zero but `stops_early` is the start. */
typedef struct {
    bool stops_early; /* its end will likely never be wanted */
    decode_job job;
    size_t decoded; /* the bytes that the algorithm has produced */
    filter_cursor filter;
    size_t ready; /* the bytes of content that are final, and that other threads may read */
} block_progress;

size_t block_step_workspace_size(const block_record *block, bool stops_early);

/*
 * Decodes on until at least `wanted` bytes of content are ready; some blocks only decode whole.
 * Later calls, from any thread, need the same buffers untouched. None may follow a failure, or the
 * call that makes the whole block ready. The stored bytes pass their CRC before any are decoded.
 */
coffer_status block_load_step(source *input, const block_record *block, uint8_t *output,
                              uint8_t *workspace, size_t wanted, block_progress *progress);

#endif
