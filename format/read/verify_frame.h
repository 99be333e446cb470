/* Checks what holds the blocks and the index together: the header, the trailers and the parity. */
#ifndef COFFER_READ_VERIFY_FRAME_H
#define COFFER_READ_VERIFY_FRAME_H

#include "coffer.h"

/* Takes each check's status, with its cause in this thread. Anything but COFFER_OK stops. */
typedef coffer_status (*frame_note_fn)(void *context, coffer_status status);

/* Covers the generations from `first` to `last`, whichever is open, and the archive's two ends. */
coffer_status verify_frame(coffer_archive *archive, uint64_t first, uint64_t last,
                           frame_note_fn note, void *context);

#endif
