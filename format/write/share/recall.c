#include "write/share/recall.h"

coffer_status recall_path(const tree *entries, uint32_t file, buffer *path)
{
    size_t size = 0;
    for (uint32_t each = file; each != COFFER_ROOT; each = entries->nodes[each].parent) {
        size += entries->nodes[each].name_length + (size_t)1;
    }
    path->size = 0;
    uint8_t *text = buffer_room(path, size);
    if (!text) {
        return FAIL_MEMORY();
    }
    path->size = size;
    for (uint32_t each = file; each != COFFER_ROOT; each = entries->nodes[each].parent) {
        const name_view name = tree_name(entries, &entries->nodes[each]);
        text[--size] = each == file ? '\0' : '/';
        size -= name.length;
        memcpy(text + size, name.text, name.length);
    }
    return COFFER_OK;
}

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
static coffer_status copy_spans(history *past, const sketched_piece *earlier, uint32_t file)
{
    const uint64_t end = earlier->position + earlier->size;
    history_mark_shared(past, earlier->position, earlier->size);
    for (size_t i = history_find_span(past, earlier->position);
         i < past->spans.count && past->spans.items[i].position < end; i++) {
        span copy = past->spans.items[i];
        copy.position += past->end - earlier->position;
        copy.file = file;
        TRY(history_add_span(past, copy));
    }
    return COFFER_OK;
}

static coffer_status recall_piece(finder *search, sketched_piece *earlier, uint32_t for_file)
{
    TRY(region_reserve(&search->scratch, sizeof(recall_room)));
    TRY(recall_path(search->entries, earlier->file, &search->path));
    recall_room *room = (void *)search->scratch.data;
    if (search->reread(search->reread_context, (const char *)search->path.data,
                       earlier->file_offset, room->data, earlier->size)) {
        const anchor_list anchors = anchors_find(room->data, earlier->size, room->anchors);
        if (has_digest(room->data, anchors, earlier)) {
            TRY(copy_spans(&search->past, earlier, for_file));
            earlier->position = search->past.end;
            return history_append(&search->past, room->data, earlier->size, anchors);
        }
    }
    earlier->size = 0;
    return COFFER_OK;
}

coffer_status recall_similar(finder *search, const piece *part)
{
    sketched_piece *similar[SKETCH_SIMILAR_MAX];
    if (history_holds(&search->past, 0, SKETCH_SIMILAR_MAX * PIECE_SIZE_MAX)) {
        return COFFER_OK;
    }
    TRY(sketches_index(&search->sketches));
    /* The most similar goes last, so that its anchors take the slots that several have. */
    for (size_t i = sketches_find(&search->sketches, &part->features, similar); i-- > 0;) {
        if (similar[i]->size > 0 &&
            !history_holds(&search->past, similar[i]->position, i * PIECE_SIZE_MAX)) {
            TRY(recall_piece(search, similar[i], part->node));
        }
    }
    return COFFER_OK;
}
