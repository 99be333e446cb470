/* Turns a list, which may be a patch on a chain of others, into the extents that it stands for. */
#ifndef COFFER_INDEX_LISTS_H
#define COFFER_INDEX_LISTS_H

#include "container/pages/patch.h"
#include "index/page_cache.h"

typedef ARRAY_OF(coffer_extent) extent_list;

/*
 * Replaces the items with the extents of the file's bytes from `from` to before `to`, cut to that
 * range, and joined where one continues another. Fails with LIMIT if that takes more than `most`
 * of them at any step, and in reading.
 */
coffer_status list_resolve(page_cache *index, list_ref list, uint64_t from, uint64_t to,
                           size_t most, extent_list *extents);

/* The same for all of a list. */
coffer_status list_load(page_cache *index, list_ref list, extent_list *extents);

/* The first record of a patch, which names its base. */
coffer_status list_start(page_cache *index, list_ref patch, patch_record *start);

/*
 * No list may stand for more extents than this, cuts included. Without a bound, a few crafted
 * patches that each copy their base twice would keep a reader busy for ever.
 */
uint64_t list_extents_max(const trailer *end);

#endif
