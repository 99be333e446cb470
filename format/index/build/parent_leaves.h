/* Finds out whether an update can retain entries of its parent without reading their pages. */
#ifndef COFFER_INDEX_BUILD_PARENT_LEAVES_H
#define COFFER_INDEX_BUILD_PARENT_LEAVES_H

#include "index/build/parent_pages.h"

typedef coffer_status (*linked_entry_fn)(void *context, coffer_id id);

/*
 * Parses the leaves of entries that have hard links, or of which their branch says nothing, and
 * gives each its traits. `visit` hears of every entry that has several names or is a further name.
 * Fails with DAMAGED also if the table is sound but not numbered breadth first.
 */
coffer_status parent_leaves_survey(parent_pages *pages, linked_entry_fn visit, void *context);

#endif
