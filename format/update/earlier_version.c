#include "update/earlier_version.h"

#include "base/thresholds.h"

#define CELL_SIZE PIECE_SIZE_MAX

/* The cells on either side of the expected ones are taken too. */
#define CELLS_AROUND 1

static size_t cell_size(const earlier_version *version, uint64_t cell)
{
    return (size_t)min64(version->size - cell * CELL_SIZE, CELL_SIZE);
}

static coffer_status read_cell(const earlier_version *version, earlier_reader *reader,
                               uint64_t cell, anchor_list *anchors)
{
    TRY(earlier_read(reader, version->id, cell * CELL_SIZE, cell_size(version, cell)));
    recall_room *room = earlier_room(reader);
    *anchors = anchors_find(room->data, cell_size(version, cell), room->anchors);
    return COFFER_OK;
}

static coffer_status recall_cell(earlier_version *version, earlier_reader *reader, history *past,
                                 const piece *part, uint64_t cell)
{
    (void)CROSSES(RECENT_CELLS, cell >= RECENT_CELLS);
    const size_t slot = (size_t)(cell % RECENT_CELLS);
    if (version->recent[slot].number == cell + 1 &&
        history_holds(past, version->recent[slot].position, past->window_size / 4)) {
        return COFFER_OK;
    }
    anchor_list anchors;
    TRY(read_cell(version, reader, cell, &anchors));
    for (size_t i = 0; i < reader->extents.count; i++) {
        const reference stored = reader->extents.items[i];
        if (stored.block != COFFER_HOLE) {
            TRY(history_add_span(
                past, span_of(past->end, stored, part->node, part->algorithm, SPAN_SHARED)));
        }
    }
    version->recent[slot].number = cell + 1;
    version->recent[slot].position = past->end;
    return history_append(past, earlier_room(reader)->data, cell_size(version, cell), anchors);
}

coffer_status version_recall_near(earlier_version *version, earlier_reader *reader, history *past,
                                  const piece *part)
{
    /* A shift only comes from an earlier piece, so the sum is never below zero. */
    const uint64_t expected = min64(part->file_offset + version->shift, version->size - 1);
    const uint64_t first = expected / CELL_SIZE - min64(expected / CELL_SIZE, CELLS_AROUND);
    const uint64_t last = min64((expected + part->size - 1) / CELL_SIZE + CELLS_AROUND,
                                (version->size - 1) / CELL_SIZE);
    for (uint64_t cell = first; cell <= last; cell++) {
        TRY(recall_cell(version, reader, past, part, cell));
    }
    return COFFER_OK;
}

static coffer_status sketch_cells(earlier_version *version, earlier_reader *reader)
{
    version->is_sketched = true;
    for (uint64_t offset = earlier_next_data(reader, version->id, 0); offset < version->size;) {
        const uint64_t cell = offset / CELL_SIZE;
        anchor_list anchors;
        TRY(read_cell(version, reader, cell, &anchors));
        const sketch features = sketch_of(anchors, cell_size(version, cell));
        TRY(sketches_add(&version->sketches, &features,
                         (sketched_piece){.file_offset = cell * CELL_SIZE}));
        offset = earlier_next_data(reader, version->id, (cell + 1) * CELL_SIZE);
    }
    return sketches_index(&version->sketches);
}

coffer_status version_recall_far(earlier_version *version, earlier_reader *reader, history *past,
                                 const piece *part)
{
    /* Nothing is left to find in a small file, or in one that was only appended to. */
    if (version->size <= version->equal_size + (CELLS_AROUND + 1) * CELL_SIZE) {
        return COFFER_OK;
    }
    TRY(version->is_sketched ? COFFER_OK : sketch_cells(version, reader));
    sketched_piece *similar[SKETCH_SIMILAR_MAX];
    const size_t count = sketches_find(&version->sketches, &part->features, similar);
    for (size_t i = 1; i < count; i++) {
        TRY(recall_cell(version, reader, past, part, similar[i]->file_offset / CELL_SIZE));
    }
    if (count == 0) {
        return COFFER_OK;
    }
    version->shift = similar[0]->file_offset - part->file_offset;
    return version_recall_near(version, reader, past, part);
}
