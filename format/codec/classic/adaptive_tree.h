/*
 * The tree of adaptive Huffman coding, by the method of Faller, Gallager and Knuth (FGK). The
 * encoder and the decoder update it alike after each byte, so no table is sent.
 */
#ifndef COFFER_CODEC_CLASSIC_ADAPTIVE_TREE_H
#define COFFER_CODEC_CLASSIC_ADAPTIVE_TREE_H

#include "coffer.h"

#define ADAPTIVE_ESCAPE 256
#define ADAPTIVE_SYMBOLS 257
#define ADAPTIVE_NODES (2 * ADAPTIVE_SYMBOLS - 1)
#define ADAPTIVE_LEAF 0x8000U

/*
 * Nodes are indexed in order of falling weight, with siblings at 2k - 1 and 2k. That is the sibling
 * property, which makes the tree a Huffman tree. The root is at 0. The escape leaf, whose code
 * announces a byte that has no leaf yet, always weighs 1 and is at `last`.
 */
typedef struct {
    uint32_t last;
    uint16_t weight[ADAPTIVE_NODES];
    uint16_t child[ADAPTIVE_NODES]; /* the index of the first child, or ADAPTIVE_LEAF | symbol */
    uint16_t parent[ADAPTIVE_NODES];
    uint16_t leaf[ADAPTIVE_SYMBOLS]; /* a symbol's index; 0 for a byte that is not there yet */
} adaptive_tree;

void adaptive_tree_start(adaptive_tree *tree);

/* Counts one more of this byte, giving it a leaf if it has none. */
void adaptive_tree_update(adaptive_tree *tree, uint8_t byte);

#endif
