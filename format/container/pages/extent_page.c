/*
 * A leaf of the extent table in version 2. The lists of a file's versions stand side by side and
 * differ in a few places, so a record is told by how it differs from its model: an earlier record
 * of the page. The model moves on as it is used, so an unchanged run costs a run of zeros.
 */
#include "container/pages/extent.h"

#include "base/error.h"

enum {
    COLUMN_FORMS,
    COLUMN_STEPS,
    COLUMN_LENGTHS,
    COLUMN_BLOCKS,
    COLUMN_OFFSETS,
    COLUMN_FILE_OFFSETS,
    COLUMN_COUNT
};

/* A record's form is one of these four, plus any of the flags. */
enum {
    FORM_SAME,  /* the model's place and length */
    FORM_HEAD,  /* starts where the model starts */
    FORM_TAIL,  /* ends where the model ends */
    FORM_PLAIN, /* has no model */
    FORM_MASK = 3,
    FORM_STEPS = 4,    /* the model moves by a step first */
    FORM_NEW_LIST = 8, /* the file offset does not go on from the record before */
    FORM_LARGEST = 15
};

/* What the writer and the parser both keep from one record to the next. */
typedef struct {
    size_t model;
    size_t list_start; /* the index of the first record of the current list */
    uint64_t file_offset;
    extent_position last; /* of the records before, in any form */
} page_state;

static uint64_t end_in_block(const coffer_extent *extent)
{
    return extent->block_offset + extent->length;
}

/* A new list takes the list before it as its model. */
static void start_list(page_state *state, size_t index)
{
    state->model = state->list_start;
    state->list_start = index;
}

static void pass_record(page_state *state, const coffer_extent *extent, unsigned form)
{
    state->model += form == FORM_SAME || form == FORM_TAIL;
    state->file_offset = extent->file_offset + extent->length;
}

/* The latest records by where they start or end. A clash only loses a model. */
#define MODEL_SLOT_BITS 13

typedef struct {
    uint16_t by_start[1 << MODEL_SLOT_BITS];
    uint16_t by_end[1 << MODEL_SLOT_BITS];
} model_index;

static size_t slot_for(uint64_t block, uint64_t offset)
{
    return (size_t)(((block << 27) + offset) * 0x9E3779B97F4A7C15U >> (64 - MODEL_SLOT_BITS));
}

static unsigned form_given(const coffer_extent *extent, const coffer_extent *model)
{
    if (extent->block != model->block) {
        return FORM_PLAIN;
    }
    if (extent->block_offset == model->block_offset) {
        return extent->length == model->length ? FORM_SAME : FORM_HEAD;
    }
    return end_in_block(extent) == end_in_block(model) ? FORM_TAIL : FORM_PLAIN;
}

/* Prefers the model at hand, which costs no step, unless another is exactly the same. */
static unsigned choose_model(const coffer_extent *extents, size_t index, const model_index *models,
                             size_t *model)
{
    const coffer_extent *extent = &extents[index];
    const size_t candidates[] = {*model, *model + 1,
                                 models->by_start[slot_for(extent->block, extent->block_offset)],
                                 models->by_end[slot_for(extent->block, end_in_block(extent))]};
    const size_t usable = extent->block == COFFER_HOLE ? 1 : COUNT_OF(candidates);
    unsigned best = FORM_PLAIN;
    for (size_t i = 0; i < usable && best != FORM_SAME; i++) {
        const unsigned form =
            candidates[i] < index ? form_given(extent, &extents[candidates[i]]) : FORM_PLAIN;
        if (form == FORM_SAME || (form != FORM_PLAIN && best == FORM_PLAIN)) {
            best = form;
            *model = candidates[i];
        }
    }
    return best;
}

static void write_record(const coffer_extent *extents, size_t index, const model_index *models,
                         page_state *state, buffer *columns)
{
    const coffer_extent *extent = &extents[index];
    unsigned flags = 0;
    if (extent->file_offset != state->file_offset) {
        flags |= FORM_NEW_LIST;
        buffer_put_varint(&columns[COLUMN_FILE_OFFSETS], extent->file_offset);
        start_list(state, index);
    }
    const size_t expected = state->model;
    const unsigned form = choose_model(extents, index, models, &state->model);
    if (state->model != expected) {
        flags |= FORM_STEPS;
        buffer_put_varint(&columns[COLUMN_STEPS], zigzag((uint64_t)state->model - expected));
    }
    buffer_put_varint(&columns[COLUMN_FORMS], form | flags);
    if (form != FORM_SAME) {
        buffer_put_varint(&columns[COLUMN_LENGTHS], extent->length);
    }
    if (form == FORM_PLAIN) {
        extent_write_place(extent, &state->last, &columns[COLUMN_BLOCKS], &columns[COLUMN_OFFSETS]);
    }
    pass_record(state, extent, form);
}

void extent_page_write(const coffer_extent *extents, size_t count, page_builder *out)
{
    buffer *columns = page_start(out, COLUMN_COUNT);
    page_state state = {.last.per_block = true};
    model_index models = {0};
    for (size_t i = 0; i < count; i++) {
        write_record(extents, i, &models, &state, columns);
        models.by_start[slot_for(extents[i].block, extents[i].block_offset)] = (uint16_t)i;
        models.by_end[slot_for(extents[i].block, end_in_block(&extents[i]))] = (uint16_t)i;
    }
}

static bool follow_model(const coffer_extent *model, unsigned form, const trailer *end,
                         coffer_extent *extent)
{
    extent->block = model->block;
    extent->length = form == FORM_SAME ? model->length : extent->length;
    if (model->block == COFFER_HOLE) {
        return extent->length > 0;
    }
    const uint64_t offset =
        form == FORM_TAIL ? end_in_block(model) - extent->length : model->block_offset;
    extent->block_offset = (uint32_t)offset;
    return extent_fits_a_block(offset, extent->length, end);
}

static bool parse_record(cursor *columns, const trailer *end, coffer_extent *extents, size_t index,
                         page_state *state)
{
    coffer_extent *extent = &extents[index];
    const unsigned flags = cursor_at_most(&columns[COLUMN_FORMS], FORM_LARGEST);
    const unsigned form = flags & FORM_MASK;
    extent->file_offset = state->file_offset;
    if (flags & FORM_NEW_LIST) {
        extent->file_offset = cursor_varint(&columns[COLUMN_FILE_OFFSETS]);
        start_list(state, index);
    }
    if (flags & FORM_STEPS) {
        const uint64_t model = state->model + unzigzag(cursor_varint(&columns[COLUMN_STEPS]));
        if (model >= index) {
            return false;
        }
        state->model = (size_t)model;
    }
    extent->length = form == FORM_SAME ? 0 : cursor_varint(&columns[COLUMN_LENGTHS]);
    const bool placed =
        form == FORM_PLAIN
            ? extent_parse_place(&columns[COLUMN_BLOCKS], &columns[COLUMN_OFFSETS], end,
                                 &state->last, extent)
            : state->model < index && follow_model(&extents[state->model], form, end, extent);
    pass_record(state, extent, form);
    return placed && extent_fits_a_file(extent);
}

coffer_status extent_page_parse(page_columns *in, const trailer *end, page *parsed)
{
    if (end->needs.version == 1) {
        return extent_page_parse_version_1(in, end, parsed);
    }
    TRY(page_allocate_records(parsed, sizeof(coffer_extent)));
    page_state state = {.last.per_block = true};
    for (size_t i = 0; i < parsed->count; i++) {
        if (!parse_record(in->columns, end, parsed->records, i, &state)) {
            return FAIL_DAMAGED("damaged index: an extent is empty or out of range");
        }
    }
    return page_columns_finish(in, COLUMN_COUNT);
}
