#include "codec/deflate/stream_model.h"

#include "base/crc.h"

#define ADLER_MODULUS 65521U

/* The most bytes that can be summed before the second sum could pass 32 bits. */
#define ADLER_STRETCH 5552

#define STORED_SIZE_MAX 65535U

static uint32_t adler32_of(const uint8_t *data, size_t size)
{
    uint32_t sum = 1;
    uint32_t sum_of_sums = 0;
    for (size_t at = 0; at < size;) {
        for (const size_t end = min_size(size, at + ADLER_STRETCH); at < end; at++) {
            sum += data[at];
            sum_of_sums += sum;
        }
        sum %= ADLER_MODULUS;
        sum_of_sums %= ADLER_MODULUS;
    }
    return sum_of_sums << 16 | sum;
}

size_t check_compute(check_kind kind, const uint8_t *plain, size_t size,
                     uint8_t check[CHECK_SIZE_MAX])
{
    if (kind == CHECK_ZLIB) {
        store32(check, __builtin_bswap32(adler32_of(plain, size)));
        return 4;
    }
    if (kind == CHECK_GZIP) {
        store32(check, crc_update(0, plain, size));
        store32(check + 4, (uint32_t)size);
        return 8;
    }
    return 0;
}

static void code_settings(recipe_coder *coder, layer_model *model, parse_settings *settings)
{
    static const uint32_t limits[SETTING_COUNT] = {
        [SETTING_HASH_BITS] = HASH_BITS_WIDE,
        [SETTING_REACH] = DEFLATE_WINDOW_SIZE,
        [SETTING_CHAIN] = CHAIN_MAX,
        [SETTING_GOOD] = DEFLATE_MATCH_MAX,
        [SETTING_LAZY] = DEFLATE_MATCH_MAX,
        [SETTING_NICE] = DEFLATE_MATCH_MAX,
        [SETTING_SHORTEST] = DEFLATE_MATCH_MAX,
        [SETTING_DROPS_FAR] = 1,
        [SETTING_GREEDY] = 1,
        [SETTING_ROUGH] = 1,
    };
    bool keeps = true;
    for (size_t i = 0; i < SETTING_COUNT; i++) {
        keeps &= settings->of[i] == model->settings[i].last;
    }
    keeps = recipe_bit(coder, &model->keeps_settings, keeps);
    for (size_t i = 0; i < SETTING_COUNT; i++) {
        repeat_model *setting = &model->settings[i];
        settings->of[i] =
            keeps ? setting->last : recipe_repeat(coder, setting, limits[i], settings->of[i]);
    }
}

void stream_head_code(recipe_coder *coder, layer_model *model, uint32_t available,
                      stream_head *head)
{
    head->gap = recipe_number(coder, &model->gap, available, head->gap);
    available -= head->gap;
    head->history_size = recipe_number(coder, &model->history_size,
                                       min32(available, DEFLATE_WINDOW_SIZE), head->history_size);
    available -= head->history_size;
    head->plain_size = recipe_number(coder, &model->plain_size, available, head->plain_size);
    head->lead_count = recipe_tree(coder, model->lead_count, 3, head->lead_count);
    head->lead_bits = recipe_raw(coder, head->lead_count, head->lead_bits);
    code_settings(coder, model, &head->settings);
}

bool block_start_code(recipe_coder *coder, layer_model *model, bool is_first, uint32_t left,
                      bool takes_rest, block_summary *block)
{
    block->is_final = recipe_bit(coder, &model->is_final[is_first], block->is_final);
    const uint32_t type = recipe_tree(coder, model->type[block->is_final], 2, block->type);
    coder->failed |= type > DEFLATE_BLOCK_DYNAMIC;
    block->type = (deflate_block_type)min32(type, DEFLATE_BLOCK_DYNAMIC);
    const bool is_stored = block->type == DEFLATE_BLOCK_STORED;
    takes_rest = recipe_bit(coder, &model->takes_rest[block->is_final], takes_rest);
    if (!takes_rest) {
        block->count = recipe_repeat(coder, &model->count[is_stored], left, block->count);
    } else if (coder->is_reading) {
        block->count = left;
    }
    coder->failed |= is_stored && block->count > STORED_SIZE_MAX;
    return takes_rest;
}
