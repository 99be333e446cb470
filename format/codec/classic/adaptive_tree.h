/* The Huffman tree that adaptive-huffman's two sides keep in step, byte by byte. */
#ifndef COFFER_CODEC_CLASSIC_ADAPTIVE_TREE_H
#define COFFER_CODEC_CLASSIC_ADAPTIVE_TREE_H

#include "coffer.h"

#define ADAPTIVE_ESCAPE 256
#define ADAPTIVE_SYMBOLS 257
#define ADAPTIVE_NODES (2 * ADAPTIVE_SYMBOLS - 1)
#define ADAPTIVE_LEAF 0x8000U

/*
 * Nodes are numbered by falling weight, and a node's number is its "place": the root is 0, siblings
 * are 2k - 1 and 2k, and the escape leaf, which always weighs 1, is last.
 */
typedef struct {
    uint32_t last;
    uint16_t weight[ADAPTIVE_NODES];
    uint16_t below[ADAPTIVE_NODES]; /* the place of the first child, or ADAPTIVE_LEAF | symbol */
    uint16_t parent[ADAPTIVE_NODES];
    uint16_t leaf[ADAPTIVE_SYMBOLS]; /* a symbol's place; 0 for a byte that is not there yet */
} adaptive_tree;

void adaptive_tree_start(adaptive_tree *tree);

/* Counts one more of this byte, giving it a leaf if it has none. */
void adaptive_tree_update(adaptive_tree *tree, uint8_t byte);

#endif
