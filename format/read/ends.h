/* Reads an archive's two ends, and makes up for one that is damaged. */
#ifndef COFFER_READ_ENDS_H
#define COFFER_READ_ENDS_H

#include "container/frame.h"
#include "read/source.h"

typedef struct {
    trailer end;
    bool header_damaged;
    bool trailer_damaged; /* or missing: `end` is the spare */
} archive_ends;

coffer_status ends_read(source *input, archive_ends *ends);

#endif
