#include "dedup/reload.h"

#include "base/error.h"

static bool has_digest(const uint8_t *data, anchor_list anchors, const sketched_piece *earlier)
{
    sha256_message chunks[CHUNKS_MAX(PIECE_SIZE_MAX)];
    uint8_t digest[SHA256_SIZE];
    const size_t count = chunks_cut(data, earlier->size, anchors, chunks);
    sha256_many(chunks, count);
    chunks_join_digests(chunks, count, digest);
    return memcmp(digest, earlier->digest, sizeof earlier->digest) == 0;
}

/* Says of the bytes that are appended next that they are stored where the earlier copy is. */
static coffer_status copy_spans(match_window *window, const sketched_piece *earlier, uint32_t file)
{
    const uint64_t end = earlier->position + earlier->size;
    window_mark_shared(window, earlier->position, earlier->size);
    for (size_t i = window_find_span(window, earlier->position);
         i < window->spans.count && window->spans.items[i].position < end; i++) {
        span copy = window->spans.items[i];
        copy.position += window->end - earlier->position;
        copy.file = file;
        TRY(window_add_span(window, copy));
    }
    return COFFER_OK;
}

static coffer_status reload_piece(source_reloader *from, match_window *window,
                                  sketched_piece *earlier, uint32_t for_file)
{
    TRY(region_reserve(&from->memory, sizeof(reload_buffer)));
    reload_buffer *bytes = (void *)from->memory.data;
    if (from->reread(from->context, (const char *)from->path.data, earlier->file_offset,
                     bytes->data, earlier->size)) {
        const anchor_list anchors = anchors_find(bytes->data, earlier->size, bytes->anchors);
        if (has_digest(bytes->data, anchors, earlier)) {
            TRY(copy_spans(window, earlier, for_file));
            earlier->position = window->end;
            return window_append(window, bytes->data, earlier->size, anchors);
        }
    }
    earlier->size = 0;
    return COFFER_OK;
}

coffer_status reload_similar(source_reloader *from, const tree *entries, match_window *window,
                             const piece *part)
{
    sketched_piece *similar[SKETCH_SIMILAR_MAX];
    if (window_holds(window, 0, SKETCH_SIMILAR_MAX * PIECE_SIZE_MAX)) {
        return COFFER_OK;
    }
    TRY(sketches_index(&from->sketches));
    /* The most similar goes last, so that its anchors take the slots that several have. */
    for (size_t i = sketches_find(&from->sketches, &part->features, similar); i-- > 0;) {
        if (similar[i]->size > 0 &&
            !window_holds(window, similar[i]->position, i * PIECE_SIZE_MAX)) {
            TRY(tree_path(entries, similar[i]->file, &from->path));
            TRY(reload_piece(from, window, similar[i], part->node));
        }
    }
    return COFFER_OK;
}

coffer_status reload_stored(match_window *window, reload_buffer *bytes, size_t size,
                            const reference_list *stored, const piece *part)
{
    for (size_t i = 0; i < stored->count; i++) {
        if (stored->items[i].block != COFFER_HOLE) {
            TRY(window_add_span(window, span_of(window->end, stored->items[i], part->node,
                                                part->algorithm, SPAN_SHARED)));
        }
    }
    return window_append(window, bytes->data, size,
                         anchors_find(bytes->data, size, bytes->anchors));
}

void reloader_free(source_reloader *from)
{
    sketches_free(&from->sketches);
    region_free(&from->memory);
    buffer_free(&from->path);
}
