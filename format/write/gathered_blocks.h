/* Blocks that a caller fills a little at a time, and that files may name before they are full. */
#ifndef COFFER_WRITE_GATHERED_BLOCKS_H
#define COFFER_WRITE_GATHERED_BLOCKS_H

#include "write/blocks/block_job.h"

/*
 * Numbers a new block, with room for the writer's block size. The caller owns it until
 * writer_close_block() or block_queue_discard(), and calls one of them before the writer ends.
 */
coffer_status writer_open_block(coffer_writer *writer, coffer_algorithm algorithm,
                                content_class content, block_job **block);

/* Takes the block in any case. It must not be empty. */
coffer_status writer_close_block(coffer_writer *writer, block_job *block);

#endif
