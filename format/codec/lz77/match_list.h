/* The matches that the optimal parser may choose from, as its finders hand them over. */
#ifndef COFFER_CODEC_LZ77_MATCH_LIST_H
#define COFFER_CODEC_LZ77_MATCH_LIST_H

#include "codec/lz77/match.h"

#define TREE_LENGTH_MIN 3
#define LIST_MAX 7

/* The matches at a position, each longer than the one before. */
typedef struct {
    uint32_t offsets[LIST_MAX + 1]; /* the last entry takes the writes that are not wanted */
    uint8_t lengths[LIST_MAX + 1];  /* likewise, and in the end it holds the count */
} match_list;

/* Positions whose matches are found together, and a list for each. */
typedef struct {
    uint32_t start;
    uint32_t end;
    match_list *lists;
} tree_window;

static inline uint32_t match_count(const match_list *list)
{
    return list->lengths[LIST_MAX];
}

/* The length that a further match must exceed to be listed. */
static inline uint32_t longest_listed(const match_list *list)
{
    return match_count(list) > 0 ? list->lengths[match_count(list) - 1] : TREE_LENGTH_MIN - 1;
}

/* Appends a match if it is the longest so far. The list must not be full. */
static inline void match_list_offer(match_list *list, uint32_t length, uint32_t offset)
{
    const uint32_t count = match_count(list);
    const bool is_longer = length > longest_listed(list);
    list->offsets[count] = offset;
    list->lengths[count] = (uint8_t)length;
    list->lengths[LIST_MAX] = (uint8_t)(count + is_longer);
}

/* A hash, of `bits` bits, of the first `count` of the eight bytes at `bytes`. */
ALWAYS_INLINE uint32_t hash_prefix(const uint8_t *bytes, uint32_t count, uint32_t bits)
{
    const uint64_t prefix = load64(bytes) & UINT64_MAX >> (64 - 8 * count);
    return (uint32_t)(prefix * HASH_MULTIPLIER >> (64 - bits));
}

#endif
