/* Finds an archive's header and its newest trailer, and makes up for one that is damaged. */
#ifndef COFFER_STORE_ENDS_H
#define COFFER_STORE_ENDS_H

#include "store/tail.h"

typedef struct {
    trailer end; /* of the generation that is open */
    trailer newest;
    bool header_damaged;
    bool trailer_damaged; /* the newest one is damaged or missing, and `newest` is its backup */
    archive_tail tail;
} archive_ends;

/* Opens the newest generation. The source's `start` is set, and for a descriptor its size follows.
 */
coffer_status ends_read(source *input, archive_ends *ends);

#endif
