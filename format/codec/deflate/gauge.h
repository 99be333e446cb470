/*
 * A gauge follows bytes as they arrive, and inflates the streams in them only to learn how much
 * they will grow. It also notes where a stream that crosses from one block into the next can be
 * taken up again. Its findings steer the writer, but an archive is right whatever they are.
 */
#ifndef COFFER_CODEC_DEFLATE_GAUGE_H
#define COFFER_CODEC_DEFLATE_GAUGE_H

#include "codec/deflate/finder.h"

typedef struct gauge gauge;

/* All are counted since the block began. */
typedef struct {
    uint64_t fed_size;
    uint64_t stream_size;        /* Of those bytes, the ones that lie in streams. */
    uint64_t growth;             /* What expanding the streams adds, nested ones included. */
    wrapper_kind wrapper;        /* Of the latest stream that is not nested. */
    const stream_resume *resume; /* NULL unless a stream from before goes on in this block. */
} gauge_reading;

/* NULL if memory runs out. */
gauge *gauge_create(void);
void gauge_destroy(gauge *meter);

/* These two fail only for lack of memory. A gauge may put work off until it is flushed. */
coffer_status gauge_feed(gauge *meter, const uint8_t *data, size_t size);
coffer_status gauge_flush(gauge *meter);

/* The reading is valid until the next call that changes the gauge. */
const gauge_reading *gauge_read(const gauge *meter);

/* The bytes at the end that belong to a deflate block that is not complete yet. */
size_t gauge_unfinished_size(const gauge *meter);

/* The next bytes begin a block, and go on from those before. */
void gauge_start_block(gauge *meter);

/* The next bytes begin a block, and have nothing to do with those before. */
void gauge_reset(gauge *meter);

#endif
