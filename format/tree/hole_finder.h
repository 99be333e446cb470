/*
 * Passes a file's content to a writer with its long runs of zeros as holes, and with nothing else
 * as holes. The result depends on the bytes alone: not on how they are split between calls, nor on
 * which of the zeros arrive as holes.
 */
#ifndef COFFER_TREE_HOLE_FINDER_H
#define COFFER_TREE_HOLE_FINDER_H

#include "base/region.h"

/* All zero, but for the writer, is ready for a file. */
typedef struct {
    coffer_writer *writer;
    uint64_t passed; /* the bytes of the file that the writer has */
    uint64_t zeros;  /* that follow those, and are held back */
    region lent;     /* for a source that reads into its sink's memory */
} hole_finder;

/* Takes the file's next bytes, or zeros when data is NULL. */
coffer_status hole_finder_write(hole_finder *finder, const void *data, uint64_t size);

/* Passes on what is held back, unless the file is dropped, and gets ready for the next. */
coffer_status hole_finder_end(hole_finder *finder, bool is_whole);

#endif
