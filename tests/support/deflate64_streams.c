#include "support/deflate64_streams.h"

#include "codec/entropy/bits.h"
#include "codec/entropy/prefix_code.h"
#include "codec/inflate/alphabets.h"
#include "support/random.h"

#define LITLEN_COUNT 286
#define LONG_LENGTH_SYMBOL 285
#define LITERAL_COUNT 14
#define FIRST_DISTANCE_CODE 16
#define HEADER_SIZE_MAX 200

typedef struct {
    bit_writer bits;
    uint8_t lengths[LITLEN_COUNT + DEFLATE_DISTANCE_SYMBOLS];
    uint32_t codes[LITLEN_COUNT + DEFLATE_DISTANCE_SYMBOLS];
} block_writer;

/* Each alphabet has sixteen symbols, with codes of 1, 2, ... 14, 15 and 15 bits. */
static void choose_codes(block_writer *block)
{
    uint8_t *distances = block->lengths + LITLEN_COUNT;
    for (uint32_t i = 0; i < LITERAL_COUNT; i++) {
        block->lengths[i] = distances[FIRST_DISTANCE_CODE + i] = (uint8_t)(i + 1);
    }
    block->lengths[DEFLATE_END_OF_BLOCK] = block->lengths[LONG_LENGTH_SYMBOL] = 15;
    distances[30] = distances[31] = 15;
    prefix_codes(block->lengths, LITLEN_COUNT, block->codes);
    prefix_codes(distances, DEFLATE_DISTANCE_SYMBOLS, block->codes + LITLEN_COUNT);
}

/* The precode gives four bits to each plain length, and has no repeats. */
static void put_header(block_writer *block)
{
    uint8_t precode_lengths[DEFLATE_PRECODE_SYMBOLS] = {0};
    uint32_t precodes[DEFLATE_PRECODE_SYMBOLS];
    memset(precode_lengths, 4, 16);
    prefix_codes(precode_lengths, DEFLATE_PRECODE_SYMBOLS, precodes);
    bits_put(&block->bits, DEFLATE_BLOCK_DYNAMIC << 1 | 1, 3);
    bits_put(&block->bits, LITLEN_COUNT - DEFLATE_FIRST_LENGTH_SYMBOL, 5);
    bits_put(&block->bits, DEFLATE_DISTANCE_SYMBOLS - 1, 5);
    bits_put(&block->bits, DEFLATE_PRECODE_SYMBOLS - 4, 4);
    for (size_t i = 0; i < DEFLATE_PRECODE_SYMBOLS; i++) {
        bits_put(&block->bits, precode_lengths[deflate_precode_order[i]], 3);
    }
    for (size_t i = 0; i < sizeof block->lengths; i++) {
        bits_put(&block->bits, precodes[block->lengths[i]], 4);
    }
}

static void put_symbol(block_writer *block, uint32_t symbol)
{
    bits_put(&block->bits, block->codes[symbol], block->lengths[symbol]);
}

/* The distance is above 256. */
static void put_match(block_writer *block, uint32_t length, uint32_t distance)
{
    const uint32_t extra_bits = floor_log2(distance - 1) - 1;
    put_symbol(block, LONG_LENGTH_SYMBOL);
    bits_put(&block->bits, length - 3, 16);
    put_symbol(block, LITLEN_COUNT + 2 * extra_bits + ((distance - 1) >> extra_bits));
    bits_put(&block->bits, (distance - 1) & ((1U << extra_bits) - 1), extra_bits);
}

/* Often the largest value, and otherwise any from `least` on. */
static uint32_t choose(uint64_t *random, size_t least, size_t most)
{
    const bool is_extreme = random_below(random, 4) == 0;
    return (uint32_t)(is_extreme ? most : least + random_below(random, most - least + 1));
}

void stream_random_deflate64(uint64_t *random, uint8_t *plain, size_t size, buffer *out)
{
    const size_t capacity = HEADER_SIZE_MAX + 3 * size;
    block_writer block = {.bits = bit_writer_start(buffer_room(out, capacity + 16), capacity)};
    choose_codes(&block);
    put_header(&block);
    for (size_t at = 0; at < size;) {
        if (at <= 256 || size - at < 3 || random_below(random, 2) == 0) {
            plain[at] = (uint8_t)random_below(random, LITERAL_COUNT);
            put_symbol(&block, plain[at++]);
            continue;
        }
        const size_t longest = random_below(random, 200) == 0 ? 65538 : 20;
        const uint32_t length = choose(random, 3, min_size(longest, size - at));
        const uint32_t distance = choose(random, 257, min_size(at, 65536));
        put_match(&block, length, distance);
        for (const size_t end = at + length; at < end; at++) {
            plain[at] = plain[at - distance];
        }
    }
    put_symbol(&block, DEFLATE_END_OF_BLOCK);
    size_t written = 0;
    bit_writer_finish(&block.bits, &written);
    out->size += written;
}
