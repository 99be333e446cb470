/* Finds trailers by their bytes, wherever they lie. */
#ifndef COFFER_READ_TRAILER_SEARCH_H
#define COFFER_READ_TRAILER_SEARCH_H

#include "container/trailer.h"

/* Sees a trailer whose CRC is right, and its offset. Returns true to stop the search. */
typedef bool (*trailer_visit_fn)(void *context, const trailer *found, uint64_t offset);

/*
 * Visits the trailers that lie wholly in [lowest, top), the last first and each once. Sectors that
 * cannot be read count as zeros, and set *has_errors. Fails with MEMORY.
 */
coffer_status trailer_search(const archive_input *input, uint64_t lowest, uint64_t top,
                             trailer_visit_fn visit, void *context, bool *has_errors);

/*
 * A trailer states its own offset, as the spare or as the last. That tells it from one of an
 * archive that is stored inside, and from one that has been shifted.
 */
static inline bool trailer_is_in_place(const trailer *found, uint64_t offset)
{
    return trailer_spare_offset(found) == offset ||
           trailer_archive_size(found) == offset + found->size;
}

#endif
