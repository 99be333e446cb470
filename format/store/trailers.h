/* Finds trailers: where an offset says that one ends, by their bytes, or through their parity. */
#ifndef COFFER_STORE_TRAILERS_H
#define COFFER_STORE_TRAILERS_H

#include "store/source.h"

/* Sees a trailer whose CRC is right, and its offset. Returns true to stop the search. */
typedef bool (*trailer_visit_fn)(void *context, const trailer *found, uint64_t offset);

/*
 * Visits the trailers that lie wholly in [lowest, top), the last first and each once. Sectors that
 * cannot be read count as zeros, and set *has_errors. Fails with MEMORY.
 */
coffer_status trailer_search(const archive_input *input, uint64_t lowest, uint64_t top,
                             trailer_visit_fn visit, void *context, bool *has_errors);

/*
 * A trailer states its own offset, as the backup or as the last. That tells it from one of an
 * archive that is stored inside, and from one that has been shifted.
 */
static inline bool trailer_is_in_place(const trailer *found, uint64_t offset)
{
    return trailer_backup_offset(found) == offset ||
           trailer_archive_size(found) == offset + found->size;
}

/* Reads the trailer that ends at `offset` and has at most `most` bytes. Only its CRC is checked. */
bool trailer_read_last(source *input, uint64_t offset, size_t most, trailer *end);

/* Whether the generation's last trailer is there, and passes its CRC. */
bool trailer_is_whole(source *input, const trailer *end);

/* The caller sets `end`, and zeroes the rest. */
typedef struct {
    trailer *end;
    bool found;
    bool is_suspect; /* the search met a read error, or a trailer that is not in its place */
} trailer_query;

/*
 * Searches from `top` back to `lowest` for a trailer or backup trailer that is in its place. A
 * generation that has lost both is found by its parity, which rebuilds the backup.
 */
coffer_status trailer_find_last(source *input, uint64_t lowest, uint64_t top, trailer_query *query);

#endif
