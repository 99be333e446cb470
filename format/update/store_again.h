/* Stores from the disk what an update's unchanged files have in damaged blocks of the base. */
#ifndef COFFER_UPDATE_STORE_AGAIN_H
#define COFFER_UPDATE_STORE_AGAIN_H

#include "write/share/reread.h"

/* Whether the base has lost pages of its index, so that no file should be taken as unchanged. */
bool update_must_read_all(const coffer_writer *writer);

/*
 * Call it when a source has added its files and can still read them. If the update has met damage,
 * or with `checks_all`, the blocks of all unchanged files are checked. A file that cannot be read
 * as it was stays as it is in the base. Fails in writing.
 */
coffer_status update_store_again(coffer_writer *writer, reread_fn reread, void *context,
                                 bool checks_all);

#endif
