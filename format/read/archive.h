/* An open archive. */
#ifndef COFFER_READ_ARCHIVE_H
#define COFFER_READ_ARCHIVE_H

#include "read/ends.h"
#include "read/read_ahead.h"

struct coffer_archive {
    source input;
    archive_ends ends;
    page_cache index;
    block_cache blocks;
    read_ahead ahead;
};

#endif
