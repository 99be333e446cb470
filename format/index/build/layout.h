/* How an index is laid out, which follows from the format version and the level. */
#ifndef COFFER_INDEX_BUILD_LAYOUT_H
#define COFFER_INDEX_BUILD_LAYOUT_H

#include "base/thresholds.h"
#include "codec/codec.h"

/* From this level on the index has large pages, and they are encoded at this level. */
#define LEVEL_SMALL_INDEX 6

typedef struct {
    uint32_t version;
    uint32_t level;       /* of the pages' encoding */
    size_t entry_records; /* in a leaf of each kind, and in a branch */
    size_t extent_records;
    size_t other_records;
    size_t branch_records;
    bool cuts_by_bytes; /* a leaf of entries ends by its estimated size too */

    /*
     * What format 1 lacks, since its pages are never shared: entries that are numbered breadth
     * first, origins, implied directories, lists that files share, and leaves that are cut to be
     * reused.
     */
    bool is_shareable;
} index_layout;

static inline index_layout index_layout_for(uint32_t version, uint32_t level)
{
    const bool is_quick = level < LEVEL_SMALL_INDEX;
    const bool is_shareable = version > 1;
    return (index_layout){.version = version,
                          .level = is_quick ? CODEC_LEVEL_DEFAULT : LEVEL_SMALL_INDEX,
                          .entry_records = is_quick ? SMALL_PAGE_RECORDS : LARGE_PAGE_RECORDS,
                          .extent_records = is_shareable ? EXTENT_PAGE_RECORDS : LARGE_PAGE_RECORDS,
                          .other_records = is_shareable ? SMALL_PAGE_RECORDS : LARGE_PAGE_RECORDS,
                          .branch_records = is_shareable ? BRANCH_RECORDS : LARGE_PAGE_RECORDS,
                          .cuts_by_bytes = is_quick,
                          .is_shareable = is_shareable};
}

#endif
