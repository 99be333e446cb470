#include "dedup/delta_base.h"

#include "base/thresholds.h"

#define CELL_SIZE PIECE_SIZE_MAX

/* The cells on either side of the expected ones are taken too. */
#define CELLS_AROUND 1

static size_t cell_size(const delta_base *version, uint64_t cell)
{
    return (size_t)min64(version->file.size - cell * CELL_SIZE, CELL_SIZE);
}

static coffer_status reload_cell(delta_base *version, parent_reader *reader, match_window *window,
                                 const piece *part, uint64_t cell)
{
    (void)CROSSES(RECENT_CELLS, cell >= RECENT_CELLS);
    const size_t slot = (size_t)(cell % RECENT_CELLS);
    if (version->recent[slot].number == cell + 1 &&
        window_holds(window, version->recent[slot].position, window->size / 4)) {
        return COFFER_OK;
    }
    TRY(parent_read(reader, &version->file, cell * CELL_SIZE, cell_size(version, cell)));
    version->recent[slot].number = cell + 1;
    version->recent[slot].position = window->end;
    return reload_stored(window, parent_buffer(reader), cell_size(version, cell), &reader->extents,
                         part);
}

coffer_status delta_base_reload_near(delta_base *version, parent_reader *reader,
                                     match_window *window, const piece *part)
{
    /* A shift only comes from this piece or an earlier one, so the sum is never below zero. */
    const uint64_t expected = min64(part->file_offset + version->shift, version->file.size - 1);
    const uint64_t first = expected / CELL_SIZE - min64(expected / CELL_SIZE, CELLS_AROUND);
    const uint64_t last = min64((expected + part->size - 1) / CELL_SIZE + CELLS_AROUND,
                                (version->file.size - 1) / CELL_SIZE);
    for (uint64_t cell = first; cell <= last; cell++) {
        TRY(reload_cell(version, reader, window, part, cell));
    }
    return COFFER_OK;
}

static coffer_status sketch_cells(delta_base *version, parent_reader *reader)
{
    version->is_sketched = true;
    for (uint64_t offset = parent_next_data(&version->file, 0); offset < version->file.size;) {
        const uint64_t cell = offset / CELL_SIZE;
        const size_t size = cell_size(version, cell);
        TRY(parent_read(reader, &version->file, cell * CELL_SIZE, size));
        reload_buffer *bytes = parent_buffer(reader);
        const sketch features = sketch_of(anchors_find(bytes->data, size, bytes->anchors), size);
        TRY(sketches_add(&version->sketches, &features,
                         (sketched_piece){.file_offset = cell * CELL_SIZE}));
        offset = parent_next_data(&version->file, (cell + 1) * CELL_SIZE);
    }
    return sketches_index(&version->sketches);
}

coffer_status delta_base_reload_far(delta_base *version, parent_reader *reader,
                                    match_window *window, const piece *part)
{
    /* Nothing is left to find in a small file, or in one that was only appended to. */
    if (version->file.size <= version->equal_size + (CELLS_AROUND + 1) * CELL_SIZE) {
        return COFFER_OK;
    }
    TRY(version->is_sketched ? COFFER_OK : sketch_cells(version, reader));
    sketched_piece *similar[SKETCH_SIMILAR_MAX];
    const size_t count = sketches_find(&version->sketches, &part->features, similar);
    for (size_t i = 1; i < count; i++) {
        TRY(reload_cell(version, reader, window, part, similar[i]->file_offset / CELL_SIZE));
    }
    if (count == 0) {
        return COFFER_OK;
    }
    version->shift = similar[0]->file_offset - part->file_offset;
    return delta_base_reload_near(version, reader, window, part);
}
