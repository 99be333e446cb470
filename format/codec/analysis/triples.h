/*
 * Counts every three bytes in a row, from which all three entropies follow. Memory grows with the
 * triples that occur, up to 69 MiB, so a small input costs little.
 */
#ifndef COFFER_CODEC_ANALYSIS_TRIPLES_H
#define COFFER_CODEC_ANALYSIS_TRIPLES_H

#include "coffer.h"

/* The counts for the 16 values of a byte's low half, or the nodes for those of its high half. */
typedef struct {
    uint32_t slots[16];
} triple_node;

/* All zero is a start with no bytes. */
typedef struct {
    uint64_t size;
    uint32_t recent;           /* the last three bytes, the latest lowest */
    uint32_t node_of[1 << 16]; /* by a triple's first two bytes; node 0 stands for none */
    triple_node *nodes;
    uint32_t last_node;
    size_t node_capacity;
    uint32_t *carries; /* a triple for each time that its count passed 2^32 */
    size_t carry_count;
} triple_counts;

coffer_status triples_add(triple_counts *counts, const uint8_t *data, size_t size);

/* Bits a byte, given none, one and two bytes before it. */
void triples_entropies(const triple_counts *counts, double entropy[3]);

void triples_free(triple_counts *counts);

#endif
