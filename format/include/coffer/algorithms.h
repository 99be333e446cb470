/* Algorithms and filters. Safe on any thread; the strings belong to the library. */
#ifndef COFFER_PUBLIC_ALGORITHMS_H
#define COFFER_PUBLIC_ALGORITHMS_H

#include "common.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The values are the IDs in the archive. */
typedef enum coffer_algorithm {
    COFFER_ALGORITHM_AUTO = 0, /* when writing: the level chooses */
    COFFER_ALGORITHM_STORE = 1,
    COFFER_ALGORITHM_RLE_PLAIN = 2,
    COFFER_ALGORITHM_RLE = 3,
    COFFER_ALGORITHM_SHANNON_FANO = 4,
    COFFER_ALGORITHM_HUFFMAN = 5,
    COFFER_ALGORITHM_HUFFMAN16 = 6,
    COFFER_ALGORITHM_ADAPTIVE_HUFFMAN = 7,
    COFFER_ALGORITHM_LZ78 = 8,
    COFFER_ALGORITHM_LZ78_PRIMED = 9,
    COFFER_ALGORITHM_LZ77 = 10,
    COFFER_ALGORITHM_BWT = 11,
    COFFER_ALGORITHM_BWT_CM = 12,
    COFFER_ALGORITHM_LZ77_CM = 13,
    COFFER_ALGORITHM_LZ77_CM2 = 14, /* not in format 1 */
    COFFER_ALGORITHM_BEST = 255     /* when writing: try them all, and keep the smallest */
} coffer_algorithm;

/* The values are the IDs in the archive. */
typedef enum coffer_filter {
    COFFER_FILTER_NONE = 0,
    COFFER_FILTER_X86 = 1,
    COFFER_FILTER_ARM64 = 2,
    COFFER_FILTER_DELTA = 3,
    COFFER_FILTER_X86_FAR = 4, /* from format 2 on */
    COFFER_FILTER_DEFLATE = 8  /* from format 2 on */
} coffer_filter;

/* The algorithms that this library has are coffer_algorithm_at(0) to (count - 1). */
COFFER_API size_t coffer_algorithm_count(void);
COFFER_API coffer_algorithm coffer_algorithm_at(size_t index);

/* A name such as "lz77", "auto" or "best", or NULL for an ID that this library does not know. */
COFFER_API const char *coffer_algorithm_name(coffer_algorithm algorithm);

/* The reverse. Fails with NOT_FOUND. */
COFFER_API coffer_status coffer_algorithm_by_name(const char *name, coffer_algorithm *algorithm);

/* A name such as "x86" or "none", or NULL for an ID that this library does not know. */
COFFER_API const char *coffer_filter_name(coffer_filter filter);

#ifdef __cplusplus
}
#endif

#endif
