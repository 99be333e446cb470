#include "codec/entropy/histogram.h"

#include "base/bytes.h"

/* Neighbours go to different tables, so that a run of one byte does not wait on one counter. */
#define TABLES 4
#define WORTH_TABLES 512

static void count_in_tables(const uint8_t *data, size_t words, uint32_t counts[256])
{
    uint32_t tables[TABLES][256] = {{0}};
    for (size_t i = 0; i < words; i++) {
        const uint64_t word = load64(data + 8 * i);
#pragma GCC unroll 8
        for (size_t byte = 0; byte < 8; byte++) {
            tables[byte % TABLES][word >> 8 * byte & 0xFF]++;
        }
    }
    for (size_t symbol = 0; symbol < 256; symbol++) {
        counts[symbol] =
            tables[0][symbol] + tables[1][symbol] + tables[2][symbol] + tables[3][symbol];
    }
}

void histogram_bytes(const uint8_t *data, size_t size, uint32_t counts[256])
{
    size_t done = 0;
    if (size >= WORTH_TABLES) {
        count_in_tables(data, size / 8, counts);
        done = size / 8 * 8;
    } else {
        memset(counts, 0, 256 * sizeof *counts);
    }
    for (; done < size; done++) {
        counts[data[done]]++;
    }
}
