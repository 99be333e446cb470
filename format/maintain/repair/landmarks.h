/* Goes through a file for the parts of an archive that can be recognised at any offset. */
#ifndef COFFER_MAINTAIN_REPAIR_LANDMARKS_H
#define COFFER_MAINTAIN_REPAIR_LANDMARKS_H

#include "base/input.h"
#include "container/trailer.h"

typedef enum {
    LANDMARK_BLOCK, /* or another thing that does not state its offset */
    LANDMARK_TAG,
    LANDMARK_CHECKPOINT, /* states its offset modulo 2^32 */
    LANDMARK_TRAILER     /* states two, as the backup and as the last */
} landmark_kind;

/* It has passed its CRC. */
typedef struct {
    landmark_kind kind;
    uint64_t offset; /* in the file */
    uint64_t size;
    uint64_t stated_offset;
    uint64_t other_offset; /* a trailer's as the last one; for a tag, where its record ends */
    bool precedes_parity;  /* a trailer's, which makes it the backup */
} landmark;

typedef coffer_status (*landmark_fn)(void *context, const landmark *found);

/* Visits them in order. What lies inside one is content, and is passed over. */
coffer_status landmarks_visit(const archive_input *input, landmark_fn visit, void *context);

#endif
