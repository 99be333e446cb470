/*
 * The match finder of the optimal parser: for each hash of four bytes, a binary search tree of the
 * positions that have it, with the latest at the root.
 */
#ifndef COFFER_CODEC_LZ77_MATCH_TREE_H
#define COFFER_CODEC_LZ77_MATCH_TREE_H

#include "codec/lz77/arena.h"

#define TREE_HASH_BYTES 4
#define TREE_LENGTH_MIN 3
#define LIST_MAX 7

/* The matches at a position, each longer and further than the one before. */
typedef struct {
    uint32_t offsets[LIST_MAX + 1]; /* a write that is not wanted goes to the spare place */
    uint8_t lengths[LIST_MAX + 1];  /* whose length is in the end the count */
} match_list;

typedef struct {
    const uint8_t *input;
    uint32_t size;
    uint32_t depth;      /* nodes visited for one position, at most */
    uint32_t length_max; /* comparisons stop here; at most 255 */
    uint32_t root_bits;
    uint32_t triple_bits;
    uint32_t *roots;
    uint32_t *triples; /* the latest position for each hash of three bytes */
    uint32_t (*children)[2];

    /* The chunk of positions that was entered last. */
    uint32_t start;
    uint32_t end;
    match_list *lists;
    uint32_t *later;       /* the next position in the chunk with the same hash */
    uint32_t (*firsts)[2]; /* the first position with each hash, and its tree's root */
} match_tree;

void lz77_tree_start(match_tree *tree, arena *memory, const uint8_t *input, size_t size,
                     uint32_t depth, uint32_t length_max);

/* Enters chunks until one holds `position`, which has TREE_HASH_BYTES bytes from it on. */
void lz77_tree_reach(match_tree *tree, uint32_t position);

static inline uint32_t match_count(const match_list *list)
{
    return list->lengths[LIST_MAX];
}

#endif
