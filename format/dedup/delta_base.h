/*
 * Brings the right parts of a file's earlier version into the window, so that a changed piece can
 * be matched against them. The earlier file is read in cells of a piece's size. Those near the
 * piece's own offset are tried first; content that has moved further is found by sketches.
 */
#ifndef COFFER_DEDUP_DELTA_BASE_H
#define COFFER_DEDUP_DELTA_BASE_H

#include "base/thresholds.h"
#include "dedup/parent_reader.h"

/* All zero but `file` is ready for use. */
typedef struct {
    earlier_file file;
    uint64_t equal_size; /* the bytes that were found equal at their own offset */
    uint64_t shift;      /* added to an offset of the new file, modulo 2^64, to guess the old one */
    bool is_sketched;
    sketch_table sketches; /* of its cells */

    /* The cells that the window has, by their number modulo the count. */
    struct {
        uint64_t number; /* plus one, or 0 */
        uint64_t position;
    } recent[RECENT_CELLS];
} delta_base;

/* Adds the cells where the piece is expected. */
coffer_status delta_base_reload_near(delta_base *version, parent_reader *reader,
                                     match_window *window, const piece *part);

/* Adds the cells that resemble the piece. The first call reads the whole earlier file. */
coffer_status delta_base_reload_far(delta_base *version, parent_reader *reader,
                                    match_window *window, const piece *part);

#endif
