/* A whole file in order, with its CRC-32 checked and its next blocks decoded ahead. */
#include "base/crc.h"
#include "read/content.h"
#include "read/extents.h"

/* The most blocks that one stream has started ahead of itself. */
#define LOOKAHEAD_MAX 64

/* Small enough that the sink finds the bytes in the CPU's cache, where the CRC left them. */
#define STREAM_PIECE (1 * MIB)

/* A second pass over a stream's extents, which starts their blocks before they are needed. */
typedef struct {
    extent_reader extents;
    coffer_extent pending;          /* its length is 0 if there is none */
    uint64_t starts[LOOKAHEAD_MAX]; /* a ring: where in the file each started block is needed */
    size_t started;
    size_t reached;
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

static void look_ahead(block_cache *cache, lookahead *ahead, uint64_t position)
{
    const size_t window = min_size(block_cache_window(cache), LOOKAHEAD_MAX);
    const uint64_t horizon = position + window * (uint64_t)cache->index->end->largest_block;
    coffer_extent *next = &ahead->pending;
    while (ahead->reached < ahead->started &&
           ahead->starts[ahead->reached % LOOKAHEAD_MAX] <= position) {
        ahead->reached++;
    }
    while (ahead->started - ahead->reached < window && has_pending(ahead) &&
           next->file_offset <= horizon) {
        const bool wanted = next->block != COFFER_HOLE && next->file_offset > position;
        const prefetch_result result =
            wanted ? block_prefetch(cache, next->block) : PREFETCH_NEEDLESS;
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
    cached_block *block = NULL;
    const uint8_t *data = NULL;
    coffer_status status = COFFER_OK;
    TRY(content_pin(archive, extent, true, &block, &data));
    for (uint64_t done = 0; done < extent->length && status == COFFER_OK; done += STREAM_PIECE) {
        status = deliver(out, data + done, min64(extent->length - done, STREAM_PIECE));
    }
    block_release(block, extent->length);
    return status;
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
        look_ahead(&archive->blocks, &ahead, extent.file_offset);
        TRY(stream_extent(archive, &out, &extent));
    }
    return COFFER_OK;
}
