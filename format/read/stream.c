/* A whole file in order, with its CRC-32 checked and its next blocks decoded ahead. */
#include "base/crc.h"
#include "base/thresholds.h"
#include "index/extents.h"
#include "read/content.h"

/* The most blocks that one stream has started ahead of itself. */
#define LOOKAHEAD_MAX 64

/* A second pass over a stream's extents, which starts their blocks before they are needed. */
typedef struct {
    extent_reader extents;
    coffer_extent pending;          /* its length is 0 if there is none */
    uint64_t starts[LOOKAHEAD_MAX]; /* a ring: where in the file each started block is needed */
    size_t started;                 /* counts the blocks that were put into the ring */
    size_t reached;                 /* counts those of them that the stream has come to */
} lookahead;

/* False at the end. A failure ends the lookahead too: the stream meets it by itself. */
static bool has_pending(lookahead *ahead)
{
    if (ahead->pending.length == 0 && extents_remain(&ahead->extents) &&
        extents_next(&ahead->extents, &ahead->pending) != COFFER_OK) {
        ahead->extents.position = ahead->extents.file_size;
        ahead->pending.length = 0;
    }
    return ahead->pending.length > 0;
}

static void look_ahead(coffer_archive *archive, lookahead *ahead, uint64_t position)
{
    block_cache *cache = archive->blocks;
    const size_t window = min_size(block_cache_window(cache), LOOKAHEAD_MAX);
    const uint64_t horizon = position + window * (uint64_t)cache->resident.largest_block;
    coffer_extent *next = &ahead->pending;
    while (ahead->reached < ahead->started &&
           ahead->starts[ahead->reached % LOOKAHEAD_MAX] <= position) {
        ahead->reached++;
    }
    while (ahead->started - ahead->reached < window && has_pending(ahead) &&
           next->file_offset <= horizon) {
        /* The stream decodes its present extent itself, unless that is several steps long. */
        const bool wanted =
            next->block != COFFER_HOLE &&
            (next->file_offset > position || CROSSES(STREAM_STEP, next->length > STREAM_STEP));
        const size_t size = next->block_offset + (size_t)next->length;
        const prefetch_result result =
            wanted ? block_prefetch(cache, &archive->index, next->block, size) : PREFETCH_NEEDLESS;
        if (result == PREFETCH_REFUSED) {
            return;
        }
        if (result == PREFETCH_STARTED) {
            ahead->starts[ahead->started++ % LOOKAHEAD_MAX] = next->file_offset;
        }
        next->length = 0;
    }
}

typedef struct {
    extent_reader extents;
    uint64_t delivered;
    uint32_t crc;
    coffer_sink_fn sink;
    void *context;
} stream;

static coffer_status deliver(stream *out, const uint8_t *data, uint64_t size)
{
    out->crc = data ? crc_update(out->crc, data, (size_t)size) : crc_add_zeros(out->crc, size);
    out->delivered += size;
    if (out->delivered == out->extents.file_size && out->crc != out->extents.file_crc) {
        return FAIL_DAMAGED("damaged: the file's content fails its CRC-32 check");
    }
    return out->sink(out->context, data, size);
}

static coffer_status stream_extent(coffer_archive *archive, stream *out,
                                   const coffer_extent *extent)
{
    if (extent->block == COFFER_HOLE) {
        return deliver(out, NULL, extent->length);
    }
    coffer_extent step = *extent;
    for (uint64_t left = extent->length; left > 0; left -= step.length) {
        block_pin pin;
        step.length = min64(left, STREAM_STEP);
        TRY(content_borrow(archive, &step, out->delivered > 0 ? BORROW_IN_PASS : 0, &pin));
        const coffer_status status = deliver(out, pin.data, step.length);
        block_return(archive->blocks, &pin, step.length);
        TRY(status);
        step.block_offset += (uint32_t)step.length;
    }
    return COFFER_OK;
}

coffer_status coffer_stream(coffer_archive *archive, coffer_id id, coffer_sink_fn sink,
                            void *context)
{
    stream out = {.sink = sink, .context = context};
    TRY(extents_open(&archive->index, id, 0, &out.extents));
    lookahead ahead = {.extents = out.extents};
    while (extents_remain(&out.extents)) {
        coffer_extent extent;
        TRY(extents_next(&out.extents, &extent));
        look_ahead(archive, &ahead, extent.file_offset);
        TRY(stream_extent(archive, &out, &extent));
    }
    return COFFER_OK;
}
