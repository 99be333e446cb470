/* What follows a generation's index, whole in memory, so that it can be checked before the commit.
 */
#ifndef COFFER_STORE_ENDING_H
#define COFFER_STORE_ENDING_H

#include "container/trailer.h"
#include "parity/group_encoder.h"

/* In the archive: the trailer's bytes as the spare, the parity, and the trailer's bytes again. */
typedef struct {
    const trailer *end;
    uint8_t trailer_bytes[TRAILER_SIZE_MAX];
    coffer_slice parity[PARITY_RECORD_SLICES];
} sealed_ending;

#define ENDING_SLICES (PARITY_RECORD_SLICES + 2)

static inline coffer_slice ending_slice(const sealed_ending *ending, size_t number)
{
    return number == 0 || number == ENDING_SLICES - 1
               ? (coffer_slice){ending->trailer_bytes, ending->end->size}
               : ending->parity[number - 1];
}

#endif
