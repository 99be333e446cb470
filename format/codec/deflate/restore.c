#include "codec/deflate/restore.h"

#include "base/crc.h"
#include "codec/deflate/finder.h"
#include "codec/deflate/stream_model.h"
#include "codec/entropy/prefix_code.h"

typedef struct {
    const restore_job *job;
    size_t used;    /* Of the expanded form. */
    size_t written; /* Of the output, up to the start of the stream that `bits` writes. */
    recipe_coder coder;
    bit_writer bits;
    block_header header;
    uint32_t litlen_codes[DEFLATE_LITLEN_SYMBOLS];
    uint32_t distance_codes[DEFLATE_DISTANCE_SYMBOLS];
    layer_model model;
    predictor parse;
    deflate_token tokens[COUNTED_TOKENS_MAX];
} restorer;

size_t restore_memory(void)
{
    return round_up(sizeof(restorer), 64);
}

static size_t room_left(const restorer *state)
{
    return state->job->size - state->written;
}

static bool append(restorer *state, const uint8_t *bytes, size_t size)
{
    if (size > room_left(state)) {
        return false;
    }
    memcpy(state->job->output + state->written, bytes, size);
    state->written += size;
    return true;
}

static bool should_stop(const restorer *state)
{
    return recipe_is_bad(&state->coder) || state->bits.next == state->bits.full;
}

static uint32_t plain_left(const restorer *state)
{
    return state->parse.size - state->parse.position;
}

static void pad_to_byte(restorer *state)
{
    const uint32_t count = (0 - state->bits.pending_count) & 7;
    bits_put(&state->bits,
             recipe_number(&state->coder, &state->model.padding, (1U << count) - 1, 0), count);
}

static void restore_stored(restorer *state, uint32_t size)
{
    pad_to_byte(state);
    bits_put(&state->bits, size | (size ^ 0xFFFF) << 16, 32);
    const size_t fitting = min_size(size, (size_t)(state->bits.full - state->bits.next));
    memcpy(state->bits.next, state->parse.plain + state->parse.position, fitting);
    state->bits.next += fitting;
    predictor_skip(&state->parse, size);
}

/* Reads the block's next tokens, at most `count` and as many as the buffer holds. */
static uint32_t read_tokens(restorer *state, uint32_t count)
{
    uint32_t done = 0;
    while (done < min32(count, COUNTED_TOKENS_MAX) && plain_left(state) > 0 &&
           !recipe_is_bad(&state->coder)) {
        state->tokens[done++] =
            token_code(&state->coder, &state->model.tokens, &state->parse, TOKEN_LITERAL);
    }
    return done;
}

ALWAYS_INLINE void add_symbol(restorer *state, const uint32_t *codes, const uint8_t *lengths,
                              uint32_t symbol)
{
    if (LIKELY(lengths[symbol] != 0)) {
        bits_add(&state->bits, codes[symbol], lengths[symbol]);
    } else {
        state->coder.failed = true;
    }
}

static void write_tokens(restorer *state, uint32_t count, const uint8_t *plain)
{
    const block_header *header = &state->header;
    for (const deflate_token *token = state->tokens; token < state->tokens + count; token++) {
        if (token->distance == 0) {
            add_symbol(state, state->litlen_codes, header->litlen, *plain);
        } else {
            uint32_t code = token_length_code(*token);
            add_symbol(state, state->litlen_codes, header->litlen,
                       DEFLATE_FIRST_LENGTH_SYMBOL + code);
            bits_add(&state->bits, token_length(*token) - deflate_length_base[code],
                     deflate_length_extra_bits[code]);
            code = token_distance_code(*token);
            add_symbol(state, state->distance_codes, header->distance, code);
            bits_add(&state->bits, (uint32_t)(token->distance - deflate_distance_base[code]),
                     deflate_distance_extra_bits[code]);
        }
        bits_flush(&state->bits);
        plain += token_length(*token);
    }
}

/* Sets up the codes for a block whose first `count` tokens are in the buffer. */
static bool restore_codes(restorer *state, deflate_block_type type, uint32_t count,
                          const uint8_t *plain)
{
    block_header *header = &state->header;
    if (type == DEFLATE_BLOCK_FIXED) {
        block_header_set_fixed(header);
    } else {
        symbol_counts counts;
        tokens_count(state->tokens, count, plain, &counts);
        header_code(&state->coder, &state->model.headers, &counts, header);
        if (should_stop(state) || !block_header_write(header, &state->bits)) {
            return false;
        }
    }
    prefix_codes(header->litlen, DEFLATE_LITLEN_SYMBOLS, state->litlen_codes);
    prefix_codes(header->distance, DEFLATE_DISTANCE_SYMBOLS, state->distance_codes);
    return true;
}

static bool restore_coded(restorer *state, const block_summary *block, bool takes_rest)
{
    const uint8_t *plain = state->parse.plain + state->parse.position;
    uint32_t count = read_tokens(state, block->count);
    uint32_t left = block->count;
    if (!restore_codes(state, block->type, count, plain)) {
        return false;
    }
    while (count > 0 && !should_stop(state)) {
        write_tokens(state, count, plain);
        left -= count;
        plain = state->parse.plain + state->parse.position;
        count = read_tokens(state, left);
    }
    add_symbol(state, state->litlen_codes, state->header.litlen, DEFLATE_END_OF_BLOCK);
    bits_flush(&state->bits);
    return takes_rest || left == 0;
}

static bool restore_blocks(restorer *state)
{
    for (bool is_first = true;; is_first = false) {
        block_summary block = {0};
        const bool takes_rest = block_start_code(&state->coder, &state->model, is_first,
                                                 plain_left(state), false, &block);
        if (should_stop(state)) {
            return false;
        }
        bits_put(&state->bits, 2U * block.type + block.is_final, 3);
        if (block.type == DEFLATE_BLOCK_STORED) {
            restore_stored(state, block.count);
        } else if (!restore_coded(state, &block, takes_rest)) {
            return false;
        }
        if (block.is_final || !recipe_bit(&state->coder, &state->model.has_block, false)) {
            pad_to_byte(state);
            return plain_left(state) == 0 && !should_stop(state);
        }
    }
}

/* Appends the CRC of the chunk whose data began at `data_start`. */
static bool append_chunk_crc(restorer *state, size_t data_start, size_t lead)
{
    if (data_start < lead) {
        return false;
    }
    const size_t from = data_start - lead;
    uint8_t field[CHUNK_FIELD_SIZE];
    store32(field,
            __builtin_bswap32(crc_update(0, state->job->output + from, state->written - from)));
    return append(state, field, sizeof field);
}

static bool append_big_endian(restorer *state, uint32_t value)
{
    uint8_t field[CHUNK_FIELD_SIZE];
    store32(field, __builtin_bswap32(value));
    return append(state, field, sizeof field);
}

/* Spreads the stream, which lies in one piece from `start` on, over its PNG chunks. */
static bool restore_chunks(restorer *state, size_t start, check_kind check)
{
    recipe_coder *coder = &state->coder;
    layer_model *model = &state->model;
    uint8_t *output = state->job->output;
    const uint32_t seam_count =
        recipe_number(coder, &model->seam_count, (uint32_t)(room_left(state) / SEAM_SIZE), 0);
    size_t lead = FIRST_CHUNK_LEAD;
    if (seam_count > 0) {
        /* The bytes move to the end, and come back chunk by chunk as the seams fill the gap. */
        const size_t end = state->written + (size_t)seam_count * SEAM_SIZE;
        size_t left = state->written - start;
        memmove(output + end - left, output + start, left);
        state->written = start;
        uint32_t size = recipe_repeat(coder, &model->first_chunk_size, PNG_CHUNK_SIZE_MAX, 0);
        for (uint32_t i = 0; i < seam_count; i++) {
            if (size > left) {
                return false;
            }
            memmove(output + start, output + end - left, size);
            state->written += size;
            left -= size;
            const bool has_crc = recipe_bit(coder, &model->crc_is_right, false)
                                     ? append_chunk_crc(state, start, lead)
                                     : append_big_endian(state, recipe_raw(coder, 32, 0));
            size = recipe_repeat(coder, &model->chunk_size, PNG_CHUNK_SIZE_MAX, 0);
            if (!has_crc || !append_big_endian(state, size) ||
                !append(state, (const uint8_t *)CHUNK_TYPE, CHUNK_FIELD_SIZE)) {
                return false;
            }
            start = state->written;
            lead = CHUNK_FIELD_SIZE;
        }
        state->written = end;
    }
    return !recipe_bit(coder, &model->closes_chunk[check == CHECK_ZLIB], false) ||
           append_chunk_crc(state, start, lead);
}

static bool restore_stream(restorer *state)
{
    const restore_job *job = state->job;
    stream_head head = {0};
    stream_head_code(&state->coder, &state->model, (uint32_t)(job->expanded_size - state->used),
                     &head);
    if (!append(state, job->expanded + state->used, head.gap)) {
        return false;
    }
    const uint8_t *history = job->expanded + state->used + head.gap;
    state->used += head.gap + head.history_size + head.plain_size;
    predictor_start(&state->parse, &head.settings, history, head.history_size + head.plain_size,
                    head.history_size);

    const size_t start = state->written;
    state->bits = bit_writer_start(job->output + start, room_left(state));
    bits_put(&state->bits, head.lead_bits, head.lead_count);
    if (!restore_blocks(state)) {
        return false;
    }
    state->written += (size_t)(state->bits.next - state->bits.start);

    uint8_t bytes[CHECK_SIZE_MAX];
    const check_kind check =
        (check_kind)recipe_number(&state->coder, &state->model.check, CHECK_KINDS - 1, 0);
    const size_t size = check_compute(check, history + head.history_size, head.plain_size, bytes);
    return append(state, bytes, size) && restore_chunks(state, start, check);
}

bool restore_layer(const restore_job *job)
{
    restorer *state = job->memory;
    state->job = job;
    state->used = 0;
    state->written = 0;
    state->coder = recipe_reader(job->recipe, job->recipe_size);
    memset(&state->model, 0, sizeof state->model);
    predictor_init(&state->parse);
    while (recipe_bit(&state->coder, &state->model.has_stream, false)) {
        if (!restore_stream(state)) {
            return false;
        }
    }
    return append(state, job->expanded + state->used, job->expanded_size - state->used) &&
           state->written == job->size && !state->coder.failed &&
           range_decoder_finish(&state->coder.decoder);
}
