#include "container/pages/checkpoint.h"

#include <stdlib.h>

#include "base/error.h"
#include "container/pages/attributes.h"

typedef struct {
    page_columns in;
    checkpoint_context context;
    coffer_slice attributes; /* the latest set */
    ARRAY_OF(checkpoint_block) blocks;
    ARRAY_OF(coffer_extent) extents; /* of the entry in hand */
    buffer names;                    /* of all entries so far */
    kept_name name;
    uint32_t depth_max;                       /* that the next entry may have */
    uint32_t path_ends[COFFER_DEPTH_MAX + 1]; /* by depth: the length of the latest path there */
    char path[COFFER_PATH_MAX + 1];
} parser;

static coffer_status malformed(void)
{
    return FAIL_DAMAGED("damaged: a checkpoint is malformed or past a limit");
}

static cursor *column(parser *state, checkpoint_column number)
{
    return &state->in.columns[number];
}

static uint64_t take_step(cursor *in, uint64_t *previous)
{
    *previous += unzigzag(cursor_varint(in));
    return *previous;
}

static coffer_status parse_blocks(parser *state)
{
    cursor *in = column(state, CHECKPOINT_BLOCKS);
    checkpoint_block block = {0};
    while (cursor_left(in) > 0) {
        block.number += cursor_at_most(in, UINT32_MAX);
        if (take_step(in, &block.offset) > INT64_MAX || in->failed) {
            return malformed();
        }
        if (!ARRAY_PUSH(state->blocks, block)) {
            return FAIL_MEMORY();
        }
    }
    return COFFER_OK;
}

static coffer_status parse_path(parser *state, checkpoint_entry *entry)
{
    const bool is_first = state->depth_max == 0;
    const uint8_t type = entry->metadata.type;
    const bool is_directory = type == COFFER_TYPE_DIRECTORY || type == CHECKPOINT_PARENT;
    entry->depth = cursor_at_most(column(state, CHECKPOINT_DEPTHS), state->depth_max);
    TRY(name_parse(column(state, CHECKPOINT_NAME_SHARED), column(state, CHECKPOINT_NAME_REST),
                   state->name, &state->names, &state->name));
    entry->name = name_in(&state->names, state->name);
    if ((entry->depth == 0) != is_first || (entry->name.length == 0) != is_first ||
        (is_first && !is_directory)) {
        return malformed();
    }
    const size_t start = entry->depth > 1 ? state->path_ends[entry->depth - 1] + 1 : 0;
    if (start + entry->name.length > COFFER_PATH_MAX) {
        return malformed();
    }
    if (start > 0) {
        state->path[start - 1] = '/';
    }
    memcpy(state->path + start, entry->name.text, entry->name.length);
    state->path[start + entry->name.length] = '\0';
    state->path_ends[entry->depth] = (uint32_t)(start + entry->name.length);
    state->depth_max = min32(entry->depth + is_directory, COFFER_DEPTH_MAX);
    return COFFER_OK;
}

static coffer_status parse_metadata(parser *state, checkpoint_entry *entry)
{
    cursor *shapes = column(state, CHECKPOINT_SHAPES);
    cursor *times = column(state, CHECKPOINT_TIMES);
    entry_metadata *metadata = &entry->metadata;
    metadata->mode = (uint16_t)cursor_at_most(shapes, MODE_MASK);
    metadata->uid = cursor_at_most(shapes, UINT32_MAX);
    metadata->gid = cursor_at_most(shapes, UINT32_MAX);
    entry->implied = cursor_at_most(shapes, metadata->type == COFFER_TYPE_DIRECTORY);
    const uint32_t attributes = cursor_at_most(shapes, ATTRIBUTES_AS_BEFORE);
    if (attributes == ATTRIBUTES_NEW) {
        cursor *sets = column(state, CHECKPOINT_ATTRIBUTES);
        const uint8_t *start = sets->next;
        TRY(attribute_set_parse(sets, NULL, NULL));
        state->attributes = (coffer_slice){start, (size_t)(sets->next - start)};
    }
    entry->attributes = attributes == ATTRIBUTES_NONE ? (coffer_slice){0} : state->attributes;
    metadata->mtime = (int64_t)take_step(times, &state->context.mtime);
    const uint64_t nanoseconds = take_step(times, &state->context.mtime_nanoseconds);
    metadata->mtime_nanoseconds = (uint32_t)nanoseconds;
    return nanoseconds > NANOSECONDS_MAX ||
                   (attributes != ATTRIBUTES_NONE && !entry->attributes.data)
               ? malformed()
               : COFFER_OK;
}

/* False if the place names no listed block, or fits none. */
static bool parse_place(parser *state, coffer_extent *extent)
{
    checkpoint_context *context = &state->context;
    const uint64_t step = cursor_varint(column(state, CHECKPOINT_EXTENT_BLOCKS));
    if (step == 0) {
        extent->block = COFFER_HOLE;
        return true;
    }
    context->block += unzigzag(step - 1);
    uint64_t *end = &context->block_ends[context->block % CHECKPOINT_BLOCK_SLOTS];
    const uint64_t offset = take_step(column(state, CHECKPOINT_EXTENT_OFFSETS), end);
    *end += extent->length;
    const checkpoint_block key = {.number = context->block};
    const checkpoint_block *block = state->blocks.count > 0
                                        ? bsearch(&key, state->blocks.items, state->blocks.count,
                                                  sizeof key, checkpoint_compare_blocks)
                                        : NULL;
    extent->block = block ? block->offset : 0;
    extent->block_offset = (uint32_t)offset;
    return block && offset < COFFER_BLOCK_SIZE_MAX &&
           extent->length <= COFFER_BLOCK_SIZE_MAX - offset;
}

static coffer_status parse_extents(parser *state, checkpoint_entry *entry)
{
    const uint64_t count = cursor_varint(column(state, CHECKPOINT_DETAILS));
    uint64_t size = 0;
    for (state->extents.count = 0; state->extents.count < count;) {
        coffer_extent extent = {.file_offset = size,
                                .length = cursor_varint(column(state, CHECKPOINT_LENGTHS))};
        if (extent.length == 0 || extent.length > INT64_MAX - size ||
            !parse_place(state, &extent)) {
            return malformed();
        }
        if (!ARRAY_PUSH(state->extents, extent)) {
            return FAIL_MEMORY();
        }
        size += extent.length;
    }
    entry->extents = state->extents.items;
    entry->extent_count = state->extents.count;
    return COFFER_OK;
}

static coffer_status parse_entry(parser *state, checkpoint_entry *entry)
{
    const uint8_t type =
        (uint8_t)cursor_at_most(column(state, CHECKPOINT_SHAPES), CHECKPOINT_PARENT);
    *entry = (checkpoint_entry){.metadata.type = type};
    TRY(parse_path(state, entry));
    if (type < ENTRY_HARD_LINK) {
        TRY(parse_metadata(state, entry));
    }
    if (type == COFFER_TYPE_SYMLINK || type == ENTRY_HARD_LINK) {
        entry->target.text = cursor_string(
            column(state, CHECKPOINT_TARGETS),
            type == ENTRY_HARD_LINK ? COFFER_PATH_MAX : COFFER_TARGET_MAX, &entry->target.length);
        column(state, CHECKPOINT_TARGETS)->failed |= entry->target.length == 0;
    } else if (type == COFFER_TYPE_CHARACTER_DEVICE || type == COFFER_TYPE_BLOCK_DEVICE) {
        entry->device_major = cursor_at_most(column(state, CHECKPOINT_DETAILS), UINT32_MAX);
        entry->device_minor = cursor_at_most(column(state, CHECKPOINT_DETAILS), UINT32_MAX);
    } else if (type == COFFER_TYPE_FILE) {
        TRY(parse_extents(state, entry));
    }
    for (size_t i = 0; i < CHECKPOINT_COLUMN_COUNT; i++) {
        if (state->in.columns[i].failed) {
            return malformed();
        }
    }
    return COFFER_OK;
}

static coffer_status parse(parser *state, const uint8_t *payload, size_t size,
                           checkpoint_visit_fn visit, void *context)
{
    if (size < PAGE_SIZE_MIN || size > PAGE_SIZE_MAX || !page_is_intact(payload, size)) {
        return malformed();
    }
    TRY(page_columns_open(payload, size, &state->in));
    TRY(parse_blocks(state));
    for (size_t count = 0;
         count < CHECKPOINT_ENTRIES_MAX && cursor_left(column(state, CHECKPOINT_SHAPES)) > 0;
         count++) {
        checkpoint_entry entry;
        TRY(parse_entry(state, &entry));
        TRY(visit(context, state->path, &entry));
    }
    return page_columns_finish(&state->in, CHECKPOINT_COLUMN_COUNT);
}

coffer_status checkpoint_parse(const uint8_t *payload, size_t size, checkpoint_visit_fn visit,
                               void *context)
{
    parser *state = calloc(1, sizeof *state);
    if (!state) {
        return FAIL_MEMORY();
    }
    const coffer_status status = parse(state, payload, size, visit, context);
    region_free(&state->in.memory);
    free(state->blocks.items);
    free(state->extents.items);
    buffer_free(&state->names);
    free(state);
    return status;
}
