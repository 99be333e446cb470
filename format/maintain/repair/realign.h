/*
 * A view of an archive from which bytes were taken out, or into which some were put, that has each
 * remaining byte at the offset where it was written. Trailers, parity tags and checkpoints state
 * their own offsets, and so show the shifts. What lies at a break is garbage in the view, which is
 * damage like any other.
 */
#ifndef COFFER_MAINTAIN_REPAIR_REALIGN_H
#define COFFER_MAINTAIN_REPAIR_REALIGN_H

#include "store/source.h"

typedef struct {
    uint64_t start;  /* in the view */
    uint64_t shift;  /* added to an offset in the view, modulo 2^64, to give that in the file */
    uint64_t lowest; /* the break before it lies between this offset and `start` */
} shifted_stretch;

typedef struct {
    source *input;
    ARRAY_OF(shifted_stretch)
    stretches; /* after the first shift, in order; empty if there is none */
    uint64_t size;
} realigned_view;

/* Reads the whole input. The caller frees the stretches in any case. Fails with MEMORY. */
coffer_status realign(source *input, realigned_view *view);

/* A coffer_read_at_fn, whose context is the view. */
int realigned_read(void *view, void *buffer, size_t size, uint64_t offset);

#endif
