/*
 * Counts each sequence of three bytes (a triple), from which the entropies of order 0, 1 and 2
 * follow. The counts are a trie: a table by the first two bytes, then a node for each half of the
 * third. Memory grows with the triples that occur, up to 69 MiB, so a small input costs little.
 */
#ifndef COFFER_CODEC_ANALYSIS_TRIPLES_H
#define COFFER_CODEC_ANALYSIS_TRIPLES_H

#include "coffer.h"

/* An upper node has a lower node's index for each high half of a byte; a lower node has counts. */
typedef struct {
    uint32_t slots[16];
} triple_node;

/* All zero is the state before any byte. */
typedef struct {
    uint64_t size;
    uint32_t recent;           /* the last three bytes, the latest lowest */
    uint32_t node_of[1 << 16]; /* by a triple's first two bytes; node 0 stands for none */
    triple_node *nodes;
    uint32_t last_node;
    size_t node_capacity;
    uint32_t *carries; /* lists a triple each time that its 32-bit count overflows */
    size_t carry_count;
} triple_counts;

coffer_status triples_add(triple_counts *counts, const uint8_t *data, size_t size);

/* The entropies of order 0, 1 and 2, in bits for each byte. */
void triples_entropies(const triple_counts *counts, double entropy[3]);

void triples_free(triple_counts *counts);

#endif
