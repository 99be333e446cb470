/*
 * The binary search tree by which bwt-cm codes a byte. It is shallow for the bytes that start many
 * runs, and keeps the bytes in order, so that similar bytes share the first nodes of their paths.
 */
#ifndef COFFER_CODEC_BWT_BYTE_TREE_H
#define COFFER_CODEC_BWT_BYTE_TREE_H

#include "codec/bwt/byte_set.h"
#include "coffer.h"

#define BYTE_TREE_DEPTH_MAX 14

/* A branch is the number of a node, which asks "is it at least my split?", or LEAF + a byte. */
#define BYTE_TREE_LEAF 256

typedef struct {
    uint16_t root;
    uint16_t node_count;
    uint8_t splits[256];
    uint16_t branches[256][2]; /* by node and side */
} byte_tree;

/* Builds the tree for a last column, and stores it. */
void byte_tree_write(bit_writer *writer, const uint8_t *column, size_t size, byte_tree *tree);
bool byte_tree_read(bit_reader *reader, byte_tree *tree);

/* The path to each byte, as a code in a coffer_table. Returns the number of bytes. */
size_t byte_tree_symbols(const byte_tree *tree, coffer_symbol symbols[256]);

#endif
