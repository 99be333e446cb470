#include "codec/deflate/header_model.h"

#include "codec/deflate/heap_lengths.h"
#include "codec/entropy/prefix_code.h"

static void build_lengths(bool uses_heap, const uint32_t *counts, uint32_t alphabet,
                          uint32_t max_bits, uint8_t *lengths)
{
    uint64_t scratch[HUFFMAN_SCRATCH_WORDS(DEFLATE_LITLEN_SYMBOLS)];
    if (uses_heap) {
        heap_lengths(counts, alphabet, max_bits, lengths);
    } else {
        huffman_lengths(counts, alphabet, max_bits, lengths, scratch);
    }
}

/* The lengths up to the last that is not zero, but at least `count_min`. */
static uint32_t needed_count(const uint8_t *lengths, uint32_t alphabet, uint32_t count_min)
{
    while (alphabet > count_min && lengths[alphabet - 1] == 0) {
        alphabet--;
    }
    return alphabet;
}

static void trim_codes(block_header *header)
{
    header->litlen_count =
        needed_count(header->litlen, DEFLATE_LITLEN_SYMBOLS, DEFLATE_FIRST_LENGTH_SYMBOL);
    header->distance_count = needed_count(header->distance, DEFLATE_DISTANCE_SYMBOLS, 1);
}

static void trim_precode(block_header *header)
{
    uint8_t sent[DEFLATE_PRECODE_SYMBOLS];
    for (uint32_t i = 0; i < DEFLATE_PRECODE_SYMBOLS; i++) {
        sent[i] = header->precode[deflate_precode_order[i]];
    }
    header->precode_count = needed_count(sent, DEFLATE_PRECODE_SYMBOLS, HEADER_PRECODE_COUNT_MIN);
}

static uint32_t run_size_max(uint32_t kind)
{
    return run_size_min[kind] + (1U << run_extra_bits[kind]) - 1;
}

/* The longest run that can start at `index` without crossing from one code into the other. */
static length_run predict_run(const block_header *header, uint32_t index)
{
    const bool in_litlen = index < header->litlen_count;
    const uint32_t first = in_litlen ? 0 : header->litlen_count;
    const uint32_t end = in_litlen ? header->litlen_count : header_sent_count(header);
    const uint8_t length = header_sent_length(header, index);
    uint32_t size = 1;
    while (index + size < end && header_sent_length(header, index + size) == length) {
        size++;
    }
    run_kind kind = RUN_SINGLE;
    if (length == 0 && size >= run_size_min[RUN_FEW_ZEROS]) {
        kind = size >= run_size_min[RUN_MANY_ZEROS] ? RUN_MANY_ZEROS : RUN_FEW_ZEROS;
    } else if (size >= run_size_min[RUN_PREVIOUS] && index > first &&
               header_sent_length(header, index - 1) == length) {
        kind = RUN_PREVIOUS;
    }
    return (length_run){(uint8_t)kind, (uint8_t)min32(size, run_size_max(kind))};
}

static void predict_precode(bool uses_heap, const block_header *header, uint8_t *lengths)
{
    uint32_t counts[DEFLATE_PRECODE_SYMBOLS] = {0};
    for (uint32_t i = 0; i < header_sent_count(header); i += header->runs[i].size) {
        counts[header_run_symbol(header, i)]++;
    }
    build_lengths(uses_heap, counts, DEFLATE_PRECODE_SYMBOLS, DEFLATE_PRECODE_BITS_MAX, lengths);
}

static void predict_header(bool uses_heap, const symbol_counts *counts, block_header *header)
{
    *header = (block_header){0};
    build_lengths(uses_heap, counts->litlen, DEFLATE_LITLEN_SYMBOLS, DEFLATE_CODE_BITS_MAX,
                  header->litlen);
    build_lengths(uses_heap, counts->distance, DEFLATE_DISTANCE_SYMBOLS, DEFLATE_CODE_BITS_MAX,
                  header->distance);
    trim_codes(header);
    for (uint32_t i = 0; i < header_sent_count(header); i += header->runs[i].size) {
        header->runs[i] = predict_run(header, i);
    }
    predict_precode(uses_heap, header, header->precode);
    trim_precode(header);
}

static uint32_t count_wrong_lengths(const block_header *predicted, const block_header *header)
{
    uint32_t wrong = 0;
    for (uint32_t i = 0; i < DEFLATE_LITLEN_SYMBOLS; i++) {
        wrong += predicted->litlen[i] != header->litlen[i];
    }
    for (uint32_t i = 0; i < DEFLATE_DISTANCE_SYMBOLS; i++) {
        wrong += predicted->distance[i] != header->distance[i];
    }
    return wrong;
}

static bool heap_predicts_better(const symbol_counts *counts, const block_header *header)
{
    block_header predicted;
    predict_header(true, counts, &predicted);
    const uint32_t wrong = count_wrong_lengths(&predicted, header);
    if (wrong == 0) {
        return true;
    }
    predict_header(false, counts, &predicted);
    return wrong < count_wrong_lengths(&predicted, header);
}

static void code_lengths(recipe_coder *coder, length_models models, const uint8_t *predicted,
                         uint32_t alphabet, uint8_t *lengths)
{
    const uint32_t middle = LENGTH_NEIGHBOURHOODS / 2;
    uint32_t previous = 0;
    for (uint32_t i = 0; i < alphabet; i++) {
        const uint32_t above = max32(previous + middle, predicted[i]) - predicted[i];
        bit_model *tree = models[predicted[i]][min32(above, LENGTH_NEIGHBOURHOODS - 1)];
        previous = recipe_tree(coder, tree, 4, lengths[i]);
        lengths[i] = (uint8_t)previous;
    }
}

static uint32_t code_count(recipe_coder *coder, number_model *model, uint32_t needed,
                           uint32_t alphabet, uint32_t count)
{
    return needed + recipe_number(coder, model, alphabet - needed, count - needed);
}

static void code_runs(recipe_coder *coder, header_model *model, block_header *header)
{
    for (uint32_t i = 0; i < header_sent_count(header); i += header->runs[i].size) {
        const length_run predicted = predict_run(header, i);
        length_run *run = &header->runs[i];
        if (recipe_bit(coder, &model->run_is_predicted[predicted.kind],
                       run->kind == predicted.kind && run->size == predicted.size)) {
            *run = predicted;
            continue;
        }
        const uint32_t kind = recipe_tree(coder, model->run_kind[predicted.kind], 2, run->kind);
        const uint32_t size = code_count(coder, &model->run_size[kind], run_size_min[kind],
                                         run_size_max(kind), run->size);
        *run = (length_run){(uint8_t)kind, (uint8_t)size};
        coder->failed |= size > header_sent_count(header) - i;
    }
}

/* Codes how the lengths are sent, once they are known. */
static void code_layout(recipe_coder *coder, header_model *model, bool uses_heap,
                        block_header *header)
{
    block_header trimmed = *header;
    trim_codes(&trimmed);
    header->litlen_count = code_count(coder, &model->spare_lengths[0], trimmed.litlen_count,
                                      DEFLATE_LITLEN_SYMBOLS, header->litlen_count);
    header->distance_count = code_count(coder, &model->spare_lengths[1], trimmed.distance_count,
                                        DEFLATE_DISTANCE_SYMBOLS, header->distance_count);
    code_runs(coder, model, header);

    uint8_t predicted[DEFLATE_PRECODE_SYMBOLS];
    predict_precode(uses_heap, header, predicted);
    for (uint32_t i = 0; i < DEFLATE_PRECODE_SYMBOLS; i++) {
        header->precode[i] =
            (uint8_t)recipe_tree(coder, model->precode[predicted[i]], 3, header->precode[i]);
    }
    const uint32_t sent_count = header->precode_count;
    trim_precode(header);
    header->precode_count = code_count(coder, &model->spare_lengths[2], header->precode_count,
                                       DEFLATE_PRECODE_SYMBOLS, sent_count);
}

void header_code(recipe_coder *coder, header_model *model, const symbol_counts *counts,
                 block_header *header)
{
    if (coder->is_reading) {
        *header = (block_header){0};
    }
    const bool uses_heap = recipe_bit(coder, &model->uses_heap,
                                      !coder->is_reading && heap_predicts_better(counts, header));
    block_header predicted;
    predict_header(uses_heap, counts, &predicted);
    if (recipe_bit(coder, &model->is_exact[uses_heap],
                   memcmp(&predicted, header, sizeof predicted) == 0)) {
        *header = predicted;
        return;
    }
    if (recipe_bit(coder, &model->lengths_are_exact[uses_heap],
                   count_wrong_lengths(&predicted, header) == 0)) {
        memcpy(header->litlen, predicted.litlen, sizeof header->litlen);
        memcpy(header->distance, predicted.distance, sizeof header->distance);
    } else {
        code_lengths(coder, model->litlen, predicted.litlen, DEFLATE_LITLEN_SYMBOLS,
                     header->litlen);
        code_lengths(coder, model->distance, predicted.distance, DEFLATE_DISTANCE_SYMBOLS,
                     header->distance);
    }
    code_layout(coder, model, uses_heap, header);
}
