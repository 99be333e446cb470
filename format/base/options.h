/* Public structs that begin with struct_size, from callers built against any release. */
#ifndef COFFER_BASE_OPTIONS_H
#define COFFER_BASE_OPTIONS_H

#include "coffer.h"

/*
 * Copies what the caller's struct has, and zeroes the rest. NULL gives all defaults. A larger
 * struct is refused only if it sets something that this release does not know.
 */
coffer_status options_copy(void *ours, size_t our_size, const void *theirs);

#endif
