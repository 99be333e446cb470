#include "codec/deflate/payload.h"

#include <stdlib.h>

#include "base/error.h"
#include "codec/deflate/restore.h"

/* Deflate itself expands by at most 1,032. The limit ties a block's work to what it yields. */
#define EXPANSION_FACTOR_MAX 1032
#define EXPANSION_ALLOWANCE (64 * KIB)

/* The count of layers, and the inner filter's ID and parameter. */
#define FIXED_FIELDS_SIZE 3

static size_t layer_size_max(size_t original_size, size_t bound)
{
    return (size_t)min64(bound,
                         (uint64_t)original_size * EXPANSION_FACTOR_MAX + EXPANSION_ALLOWANCE);
}

static coffer_status check_layer(const expand_job *job, const buffer *expanded,
                                 const buffer *recipe, bool *restores)
{
    uint8_t *memory = malloc(restore_memory() + job->size + CODEC_PADDING);
    if (!memory) {
        return FAIL_MEMORY();
    }
    const restore_job check = {.expanded = expanded->data,
                               .expanded_size = expanded->size,
                               .recipe = recipe->data,
                               .recipe_size = recipe->size,
                               .output = memory + restore_memory(),
                               .size = job->size,
                               .memory = memory};
    *restores = restore_layer(&check) && memcmp(check.output, job->data, job->size) == 0;
    free(memory);
    return COFFER_OK;
}

/* Makes `expanded` the block's innermost layer, and hands back the one before. */
static coffer_status keep_layer(expanded_block *block, buffer *expanded, const buffer *recipe)
{
    buffer_put_varint(&block->recipes, expanded->size);
    buffer_put_varint(&block->recipes, recipe->size);
    buffer_put(&block->recipes, recipe->data, recipe->size);
    while (deflate_size_bound(block->size_class) < expanded->size) {
        block->size_class++;
    }
    block->layer_count++;
    const buffer outer = block->expanded;
    block->expanded = *expanded;
    *expanded = outer;
    return block->recipes.failed ? FAIL_MEMORY() : COFFER_OK;
}

static coffer_status add_layer(const expand_job *job, expanded_block *block, bool *added)
{
    buffer expanded = {0};
    buffer recipe = {0};
    *added = false;
    coffer_status status = expand_layer(job, &expanded, &recipe);
    if (status == COFFER_OK && recipe.size > 0 && expanded.size > 0) {
        status = check_layer(job, &expanded, &recipe, added);
    }
    if (*added) {
        status = keep_layer(block, &expanded, &recipe);
    }
    buffer_free(&expanded);
    buffer_free(&recipe);
    return status;
}

coffer_status deflate_expand(const expand_job *job, expanded_block *block)
{
    expand_job layer = *job;
    layer.room = layer_size_max(job->size, job->room);
    for (bool added = true; added && block->layer_count < DEFLATE_LAYERS_MAX;) {
        TRY(add_layer(&layer, block, &added));
        layer = (expand_job){block->expanded.data, block->expanded.size, layer.room, NULL};
    }
    return COFFER_OK;
}

void deflate_expanded_free(expanded_block *block)
{
    buffer_free(&block->recipes);
    buffer_free(&block->expanded);
}

size_t deflate_payload_size(const expanded_block *block, size_t inner_size)
{
    return FIXED_FIELDS_SIZE + block->recipes.size + inner_size;
}

void deflate_payload_write(const expanded_block *block, filter_spec filter, const uint8_t *inner,
                           size_t inner_size, uint8_t *payload)
{
    payload[0] = (uint8_t)filter.id;
    payload[1] = filter.parameter;
    payload[2] = (uint8_t)block->layer_count;
    memcpy(payload + FIXED_FIELDS_SIZE, block->recipes.data, block->recipes.size);
    memcpy(payload + FIXED_FIELDS_SIZE + block->recipes.size, inner, inner_size);
}

/* A payload, taken apart. The jobs lack their arrays of plain bytes and their memory. */
typedef struct {
    filter_spec filter;
    uint32_t layer_count;
    restore_job layers[DEFLATE_LAYERS_MAX]; /* The outermost first. */
    decode_job inner;
} parsed_payload;

static coffer_status parse(uint8_t size_class, const decode_job *job, parsed_payload *parsed)
{
    cursor in = {job->input, job->input + job->size, false};
    const uint8_t *fields = cursor_bytes(&in, FIXED_FIELDS_SIZE);
    if (!fields || fields[2] == 0 || fields[2] > DEFLATE_LAYERS_MAX ||
        size_class > DEFLATE_SIZE_CLASS_MAX) {
        return COFFER_ERROR_DAMAGED;
    }
    parsed->filter = (filter_spec){(coffer_filter)fields[0], fields[1]};
    parsed->layer_count = fields[2];
    const size_t size_max = layer_size_max(job->original_size, deflate_size_bound(size_class));
    size_t size = job->original_size;
    for (restore_job *layer = parsed->layers; layer < parsed->layers + fields[2]; layer++) {
        *layer = (restore_job){.size = size};
        size = layer->expanded_size = cursor_at_most(&in, (uint32_t)size_max);
        layer->recipe_size = cursor_at_most(&in, COFFER_BLOCK_SIZE_MAX);
        layer->recipe = cursor_bytes(&in, layer->recipe_size);
        if (in.failed || size == 0) {
            return COFFER_ERROR_DAMAGED;
        }
    }
    parsed->inner = (decode_job){.input = in.next, .size = cursor_left(&in), .original_size = size};
    if (!filter_is_known(parsed->filter)) {
        return FAIL(COFFER_ERROR_TOO_NEW, "too new: unknown filter %u; use a newer Coffer",
                    fields[0]);
    }
    return COFFER_OK;
}

static size_t layer_room(uint8_t size_class)
{
    return round_up(deflate_size_bound(size_class) + CODEC_PADDING, 64);
}

/* The innermost layer comes first. After it, the algorithm's memory is reused for restoring. */
size_t deflate_decode_memory(const codec *method, uint8_t size_class)
{
    return layer_room(size_class) +
           max_size(round_up(codec_decode_memory(method, deflate_size_bound(size_class)), 64),
                    layer_room(size_class) + restore_memory());
}

coffer_status deflate_decode(const codec *method, uint8_t size_class, const decode_job *job)
{
    parsed_payload parsed;
    TRY(parse(size_class, job, &parsed));
    uint8_t *expanded = job->memory;
    uint8_t *spare = expanded + layer_room(size_class);
    uint8_t *memory = spare + layer_room(size_class);
    parsed.inner.output = expanded;
    parsed.inner.memory = spare;
    if (!method->decode(&parsed.inner)) {
        return COFFER_ERROR_DAMAGED;
    }
    filter_undo(parsed.filter, expanded, parsed.inner.original_size);
    for (uint32_t i = parsed.layer_count; i-- > 0;) {
        restore_job *layer = &parsed.layers[i];
        layer->expanded = expanded;
        layer->output = i == 0 ? job->output : spare;
        layer->memory = memory;
        if (!restore_layer(layer)) {
            return COFFER_ERROR_DAMAGED;
        }
        spare = expanded;
        expanded = layer->output;
    }
    return COFFER_OK;
}

coffer_status deflate_describe(const codec *method, uint8_t size_class, const decode_job *job,
                               coffer_table_fn visit, void *context)
{
    parsed_payload parsed;
    TRY(parse(size_class, job, &parsed));
    parsed.inner.memory = job->memory;
    return method->describe ? method->describe(&parsed.inner, visit, context) : COFFER_OK;
}
