/* The bytes that an update left in its generation for the next one's change detection. */
#ifndef COFFER_INDEX_SCAN_MARKS_H
#define COFFER_INDEX_SCAN_MARKS_H

#include "base/buffer.h"

#define SCAN_MARKS_SIZE_MAX (64 * MIB)

/* Appends them to `marks`. There may be none. */
coffer_status archive_read_scan_marks(coffer_archive *archive, buffer *marks);

#endif
