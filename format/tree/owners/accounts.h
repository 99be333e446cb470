/* This machine's users and groups. Any thread may ask. Both calls fail with MEMORY. */
#ifndef COFFER_TREE_OWNERS_ACCOUNTS_H
#define COFFER_TREE_OWNERS_ACCOUNTS_H

#include "tree/owners/names.h"

/* Sets *name to a copy that the caller frees, or to NULL if the ID has no name here. */
coffer_status accounts_find_name(account_kind kind, uint32_t id, char **name);

/* Leaves *id alone if there is no such name here. */
coffer_status accounts_find_id(account_kind kind, const char *name, uint32_t *id);

#endif
