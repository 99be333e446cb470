/*
 * The writer's side of the deflate filter. It picks out the pieces that hold deflate streams, ends
 * their blocks by the size that they will expand to, and encodes those blocks.
 */
#ifndef COFFER_WRITE_EXPANSION_H
#define COFFER_WRITE_EXPANSION_H

#include "codec/deflate/gauge.h"
#include "write/batch.h"
#include "write/output.h"

/*
 * All zero is the state before the first piece. Each kind of wrapper has a content class, and so a
 * block, of its own, because images, documents and programs have little in common.
 */
typedef struct {
    gauge *probe;                 /* Looks into single pieces. */
    gauge *gauges[WRAPPER_KINDS]; /* Follow the blocks of each class. */
    failure failed;               /* A lack of memory, which expansion_close() reports. */
    uint32_t file;                /* The node of the latest piece. */
    bool has_streams;             /* Whether that piece goes to a block of streams. */
    wrapper_kind wrapper;
} expansion;

static inline bool expansion_applies(content_class content)
{
    return content.filter.id == COFFER_FILTER_DEFLATE;
}

/* Judges the piece. Every piece with data is announced, in order. */
void expansion_announce(expansion *streams, const write_settings *settings, const piece *part);

/* The piece last announced, with the content class of streams if it holds any. */
piece expansion_route(const expansion *streams, const piece *part);

/* Whether an open block, of any class, has all the streams that it can expand. */
bool expansion_is_full(expansion *streams, const block_job *job);

/* Completes the request of a block, of any class, that is about to be submitted. */
coffer_status expansion_close(expansion *streams, block_job *job);
void expansion_free(expansion *streams);

/*
 * In place of choose_and_encode(), for a block to whose request expansion_applies(). It reserves
 * the scratch memory itself, and encodes the block as it is where expanding gains nothing.
 */
coffer_status expansion_encode(block_job *job, region *scratch);

#endif
