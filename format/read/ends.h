/* Finds an archive's header and its newest trailer, and makes up for one that is damaged. */
#ifndef COFFER_READ_ENDS_H
#define COFFER_READ_ENDS_H

#include "read/tail.h"

typedef struct {
    trailer end; /* of the generation that is open */
    trailer newest;
    bool header_damaged;
    bool trailer_damaged; /* the newest one is damaged or missing, and `newest` is its spare */
    archive_tail tail;
} archive_ends;

/* Opens the newest generation. The source's `start` is set, and for a descriptor its size follows.
 */
coffer_status ends_read(source *input, archive_ends *ends);

/* Whether the generation's last trailer is there, and passes its CRC. */
bool ends_trailer_is_whole(source *input, const trailer *end);

/* Reads the trailer that ends at `offset`, if its CRC is right. It is not checked further. */
coffer_status ends_trailer_at(source *input, uint64_t offset, trailer *end, bool *found);

/*
 * Searches from `top` back to `lowest` for a trailer or a spare trailer that lies where it says. A
 * generation that has lost both is found by its parity, which rebuilds the spare.
 */
coffer_status ends_search(source *input, uint64_t lowest, uint64_t top, trailer *end, bool *found);

#endif
