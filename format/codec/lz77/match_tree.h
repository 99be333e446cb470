/*
 * The match finder of the optimal parser: for each hash of eight bytes, a binary search tree of the
 * positions that have it, with the latest at the root.
 */
#ifndef COFFER_CODEC_LZ77_MATCH_TREE_H
#define COFFER_CODEC_LZ77_MATCH_TREE_H

#include "base/pool.h"
#include "codec/lz77/long_repeats.h"
#include "codec/lz77/short_matches.h"

#define TREE_HASH_BYTES 8

typedef struct {
    const uint8_t *input;
    uint32_t size;
    uint32_t depth;      /* nodes visited for one position, at most */
    uint32_t length_max; /* comparisons stop here; at most 255 */
    uint32_t root_bits;
    uint32_t *roots;
    uint32_t (*children)[2];
    short_finder shorts;
    repeat_watch repeats;

    tree_window ahead;
    uint32_t *later;       /* the next position in that window with the same hash */
    uint32_t (*firsts)[2]; /* its first position with each hash, and that tree's root */
} tree_builder;

/* While the parser reads one window's matches, an idle worker may find those of the next. */
typedef struct {
    task work; /* enters the window `ahead` */
    pool *workers;
    tree_builder builder;
    bool offered; /* the task is with the workers, who alone may touch the builder */
    tree_window current;
    uint32_t length_max;
} match_tree;

void lz77_tree_start(match_tree *tree, arena *memory, const encode_job *job, uint32_t depth,
                     uint32_t length_max);

/* Moves `current` on until it holds `position`, which has TREE_HASH_BYTES bytes from it on. */
void lz77_tree_reach(match_tree *tree, uint32_t position);

/* Waits until no worker uses the tree. */
void lz77_tree_finish(match_tree *tree);

#endif
