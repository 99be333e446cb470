#include "codec/deflate/recipe.h"

/* Far more precise than the range coder, so that a token that is always right costs nothing. */
#define MODEL_BITS 22
#define MODEL_HALF (1U << (MODEL_BITS - 1))
#define MODEL_MAX ((1U << MODEL_BITS) - 1)
#define USES_MAX 255U

recipe_coder recipe_writer(uint8_t *output, size_t capacity)
{
    return (recipe_coder){.encoder = range_encoder_start(output, capacity)};
}

recipe_coder recipe_reader(const uint8_t *input, size_t size)
{
    return (recipe_coder){.is_reading = true, .decoder = range_decoder_start(input, size)};
}

static bool code_bit(recipe_coder *coder, uint32_t probability, bool bit)
{
    if (coder->is_reading) {
        return range_decode(&coder->decoder, probability);
    }
    range_encode(&coder->encoder, probability, bit);
    return bit;
}

bool recipe_bit(recipe_coder *coder, bit_model *model, bool bit)
{
    const uint32_t uses = model->uses;
    uint32_t probability = model->probability ^ MODEL_HALF;
    bit = code_bit(coder, probability >> (MODEL_BITS - PROBABILITY_BITS), bit);
    if (bit) {
        probability += (MODEL_MAX - probability) / (uses + 2);
    } else {
        probability -= probability / (uses + 2);
    }
    *model = (bit_model){(probability ^ MODEL_HALF) & MODEL_MAX, min32(uses + 1, USES_MAX) & 0xFF};
    return bit;
}

uint32_t recipe_tree(recipe_coder *coder, bit_model *models, uint32_t width, uint32_t value)
{
    uint32_t node = 1;
    for (uint32_t i = width; i-- > 0;) {
        node = 2 * node + recipe_bit(coder, &models[node], value >> i & 1);
    }
    return node - (1U << width);
}

uint32_t recipe_raw(recipe_coder *coder, uint32_t width, uint32_t value)
{
    uint32_t coded = 0;
    for (uint32_t i = width; i-- > 0;) {
        coded = 2 * coded + code_bit(coder, 1U << (PROBABILITY_BITS - 1), value >> i & 1);
    }
    return coded;
}

static uint32_t within(recipe_coder *coder, uint32_t limit, uint32_t value)
{
    coder->failed |= value > limit;
    return value > limit ? 0 : value;
}

uint32_t recipe_number(recipe_coder *coder, number_model *model, uint32_t limit, uint32_t value)
{
    const uint32_t given = coder->is_reading ? 1 : value + 1;
    const uint32_t width = recipe_tree(coder, model->width, NUMBER_WIDTH_BITS, floor_log2(given));
    const uint32_t top_width = min32(width, NUMBER_MODELLED_BITS);
    const uint32_t low_width = width - top_width;
    const uint32_t top = recipe_tree(coder, model->top_bits[width], top_width, given >> low_width);
    const uint32_t low = recipe_raw(coder, low_width, given);
    return within(coder, limit, (1U << width | top << low_width | low) - 1);
}

uint32_t recipe_repeat(recipe_coder *coder, repeat_model *model, uint32_t limit, uint32_t value)
{
    if (!recipe_bit(coder, &model->is_same, value == model->last)) {
        model->last = recipe_number(coder, &model->value, limit, value);
    }
    return within(coder, limit, model->last);
}
