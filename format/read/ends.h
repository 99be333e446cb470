/* Finds an archive's header and its newest trailer, and makes up for one that is damaged. */
#ifndef COFFER_READ_ENDS_H
#define COFFER_READ_ENDS_H

#include "container/trailer.h"
#include "read/source.h"

typedef struct {
    trailer end; /* of the generation that is open */
    trailer newest;
    bool header_damaged;
    bool trailer_damaged;   /* the newest one is damaged or missing, and `newest` is its spare */
    bool ending_unfinished; /* but that is what an interrupted update leaves, and so no fault */
    bool end_destroyed;     /* the damage goes on after it, perhaps over later generations */
} archive_ends;

/* Opens the newest generation. */
coffer_status ends_read(source *input, archive_ends *ends);

/* DAMAGED if the end is destroyed. */
coffer_status ends_check_whole(const archive_ends *ends);

/* Reads the trailer that ends at `offset`, if its CRC is right. It is not checked further. */
coffer_status ends_trailer_at(source *input, uint64_t offset, trailer *end, bool *found);

/*
 * Searches from `top` back to `lowest` for a trailer or a spare trailer that lies where it says. A
 * generation that has lost both is found by its parity, which rebuilds the spare.
 */
coffer_status ends_search(source *input, uint64_t lowest, uint64_t top, trailer *end, bool *found);

#endif
