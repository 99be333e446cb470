/*
 * The inverse transform. Each row links to the row of the suffix one byte shorter, and a walk along
 * the links spells the block. Every step is a cache miss, so all segments walk at once.
 */
#include "codec/bwt/transform.h"
#include "codec/entropy/histogram.h"

enum {
    GUESSES = 1 << 14,
    TILE =
        64 /* bytes written at once; segments lie a power of two apart, and so share cache sets */
};

/* A link has no room for its row's first byte, which is found from the row's number instead. */
typedef struct {
    uint32_t ends[256]; /* one past the last row that starts with each byte */
    uint32_t shift;
    uint8_t guesses[GUESSES]; /* the first byte of row (index << shift) */
} first_column;

/*
 * One link a row, and one more: row size + 1 links to itself, so that in a damaged block a walk
 * that passes the end stays in bounds.
 */
size_t bwt_inverse_memory(size_t size)
{
    return (size + 2) * sizeof(uint32_t);
}

ALWAYS_INLINE uint8_t first_byte_from(const first_column *column, uint32_t row, size_t byte)
{
    while (UNLIKELY(row >= column->ends[byte])) {
        byte++;
    }
    return (uint8_t)byte;
}

static void index_first_column(first_column *column, const uint32_t ends[256], uint32_t size)
{
    memcpy(column->ends, ends, sizeof column->ends);
    column->ends[255] = UINT32_MAX;
    column->shift = floor_log2(2 * ((size + 1) / GUESSES) + 1);
    uint8_t byte = 0;
    for (uint32_t i = 0; i <= (size + 1) >> column->shift; i++) {
        byte = first_byte_from(column, i << column->shift, byte);
        column->guesses[i] = byte;
    }
}

static void link_rows(const uint8_t *last, uint32_t size, uint32_t whole_row, uint32_t *links,
                      first_column *column)
{
    uint32_t next[256];
    histogram_bytes(last, size, next);
    for (uint32_t byte = 0, row = 1; byte < 256; byte++) {
        const uint32_t count = next[byte];
        next[byte] = row;
        row += count;
    }
    for (uint32_t i = 0; i < whole_row; i++) {
        links[next[last[i]]++] = i;
    }
    for (uint32_t i = whole_row; i < size; i++) {
        links[next[last[i]]++] = i + 1;
    }
    links[0] = size + 1;
    links[size + 1] = size + 1;
    index_first_column(column, next, size);
}

typedef struct {
    const uint32_t *links;
    first_column column;
    uint32_t rows[BWT_SEGMENTS_MAX];
    uint32_t segment_shift;
} walkers;

/* Writes the bytes from `from` to `to` of each of the first `count` segments. */
static void walk(walkers *restrict state, uint8_t *data, size_t count, size_t from, size_t to)
{
    const first_column *column = &state->column;
    uint8_t tiles[BWT_SEGMENTS_MAX][TILE];
    for (; from < to; from += TILE) {
        const size_t steps = min_size(TILE, to - from);
        for (size_t step = 0; step < steps; step++) {
            for (size_t i = 0; i < count; i++) {
                const uint32_t row = state->rows[i];
                state->rows[i] = state->links[row];
                __builtin_prefetch(&state->links[state->rows[i]]);
                tiles[i][step] =
                    first_byte_from(column, row, column->guesses[row >> column->shift]);
            }
        }
        for (size_t i = 0; i < count; i++) {
            memcpy(data + (i << state->segment_shift) + from, tiles[i], steps);
        }
    }
}

bool bwt_inverse(uint8_t *data, size_t size, void *memory, const bwt_starts *starts)
{
    const size_t count = bwt_segment_count(size);
    walkers state;
    state.links = memory;
    state.segment_shift = bwt_segment_shift(size);
    memcpy(state.rows, starts->rows, count * sizeof(uint32_t));
    link_rows(data, (uint32_t)size, starts->rows[0], memory, &state.column);

    const size_t last_size = size - ((count - 1) << state.segment_shift);
    walk(&state, data, count, 0, last_size);
    if (count > 1) {
        walk(&state, data, count - 1, last_size, (size_t)1 << state.segment_shift);
    }
    return state.rows[count - 1] == 0 &&
           memcmp(state.rows, starts->rows + 1, (count - 1) * sizeof(uint32_t)) == 0;
}

void bwt_starts_write(bit_writer *writer, const bwt_starts *starts, size_t size)
{
    for (size_t i = 0; i < bwt_segment_count(size); i++) {
        bits_put(writer, starts->rows[i], bwt_number_bits(size));
    }
}

bool bwt_starts_read(bit_reader *reader, bwt_starts *starts, size_t size)
{
    for (size_t i = 0; i < bwt_segment_count(size); i++) {
        starts->rows[i] = bits_get(reader, bwt_number_bits(size));
        if (starts->rows[i] == 0 || starts->rows[i] > size) {
            return false;
        }
    }
    return !bits_overran(reader);
}
