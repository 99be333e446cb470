/* Finds parity groups by their tags, with no help from an index or a trailer. */
#ifndef COFFER_PARITY_TAG_SEARCH_H
#define COFFER_PARITY_TAG_SEARCH_H

#include "base/input.h"
#include "container/group.h"

/* The group of the first tag that starts in [from, to). NOT_FOUND if there is none. */
coffer_status group_find_first(const archive_input *input, uint64_t from, uint64_t to,
                               parity_group *group);

/*
 * The group of the last tag that starts in [from, to), of those groups that end by `limit`.
 * NOT_FOUND if there is none.
 */
coffer_status group_find_last(const archive_input *input, uint64_t from, uint64_t to,
                              uint64_t limit, parity_group *group);

#endif
