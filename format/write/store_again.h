/* Stores from the disk what an update's unchanged files have in damaged blocks of the parent. */
#ifndef COFFER_WRITE_STORE_AGAIN_H
#define COFFER_WRITE_STORE_AGAIN_H

#include "dedup/reload.h"

/*
 * Call it when a source has added its files and can still read them. If the update has met damage,
 * or with `checks_all`, the blocks of all unchanged files are checked. A file that cannot be read
 * as it was stays as it is in the parent. Fails in writing.
 */
coffer_status update_store_again(coffer_writer *writer, reread_fn reread, void *context,
                                 bool checks_all);

#endif
