/*
 * Checks the part of an index that its generation added, with the ordinary reader but without the
 * help of parity: every new page, and every reference in one. A page that is shared with an earlier
 * generation is checked by its CRC. The leaves of entries that follow a new one, and the last, are
 * checked like new ones, since their origins may have changed.
 */
#ifndef COFFER_INDEX_INDEX_CHECK_H
#define COFFER_INDEX_INDEX_CHECK_H

#include "base/pool.h"
#include "coffer.h"

/*
 * `workers` may be NULL. With `has_blocks`, the header of each new block is read too. Fails with
 * DAMAGED, IO or MEMORY.
 */
coffer_status index_check_added(coffer_archive *archive, pool *workers, bool has_blocks);

#endif
