/*
 * Long repeats, which bwt-cm takes out before the transform. Sorting scatters a repeat's bytes all
 * over the last column, where each costs a little; one reference costs less than many of those.
 */
#ifndef COFFER_CODEC_BWT_REPEATS_H
#define COFFER_CODEC_BWT_REPEATS_H

#include "codec/bwt/counter.h"

#define REPEAT_LENGTH_MIN 32

typedef struct {
    uint32_t gap; /* the bytes kept since the repeat before */
    uint32_t length;
    uint32_t distance;
} repeat;

/* A block, as the bytes that are kept and the repeats between them. */
typedef struct {
    uint8_t *kept; /* room for the block and CODEC_PADDING */
    size_t kept_size;
    repeat *repeats; /* room for one in each REPEAT_LENGTH_MIN bytes */
    size_t repeat_count;
} repeat_split;

/* `scratch` has four bytes for each byte of the block, up to 80 MiB. */
void repeats_find(const uint8_t *data, size_t size, void *scratch, repeat_split *split);

void repeats_encode(cm_coder *coder, const repeat_split *split);

/* Rebuilds a block whose kept bytes lie at its end. False for a repeat that does not fit. */
bool repeats_decode(cm_coder *coder, uint8_t *data, size_t size, size_t kept_size);

#endif
