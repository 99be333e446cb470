/*
 * The writer's side of the deflate filter. It picks out the pieces that hold deflate streams, ends
 * their blocks by the size that they will expand to, and encodes those blocks.
 */
#ifndef COFFER_WRITE_BLOCKS_RECOMPRESSION_H
#define COFFER_WRITE_BLOCKS_RECOMPRESSION_H

#include "base/error.h"
#include "codec/deflate/gauge.h"
#include "write/blocks/batch.h"
#include "write/blocks/block_job.h"

/*
 * All zero is the state before the first piece. Each kind of wrapper has a content class, and so a
 * block, of its own, because images, documents and programs have little in common.
 */
typedef struct {
    gauge *probe;                 /* Looks into single pieces. */
    gauge *gauges[WRAPPER_KINDS]; /* Follow the blocks of each class. */
    failure failed;               /* A lack of memory, which recompression_close() reports. */
    uint32_t file;                /* The node of the latest piece. */
    bool has_streams;             /* Whether that piece goes to a block of streams. */
    wrapper_kind wrapper;
} recompression;

static inline bool recompression_applies(content_class content)
{
    return content.filter.id == COFFER_FILTER_DEFLATE;
}

/* Judges the piece. Every piece with data is announced, in order. */
void recompression_announce(recompression *streams, const write_settings *settings,
                            const piece *part);

/* The piece last announced, with the content class of streams if it holds any. */
piece recompression_route(const recompression *streams, const piece *part);

/* Whether an open block, of any class, has all the streams that it can expand. */
bool recompression_is_full(recompression *streams, const block_job *job);

/* Completes the request of a block, of any class, that is about to be submitted. */
coffer_status recompression_close(recompression *streams, block_job *job);
void recompression_free(recompression *streams);

/*
 * In place of choose_and_encode(), for a block to whose request recompression_applies(). It
 * reserves the scratch memory itself, and encodes the block as it is where expanding gains nothing.
 */
coffer_status recompression_encode(block_job *job, region *scratch);

#endif
