/*
 * A table of owners' names, and its bytes in section 6 of a generation.
 *
 * Invariants: an ID has at most one name, which has from 1 to COFFER_OWNER_NAME_MAX bytes. There
 * are at most OWNER_NAME_COUNT_MAX names.
 */
#ifndef COFFER_TREE_OWNERS_NAMES_H
#define COFFER_TREE_OWNERS_NAMES_H

#include "base/hash_table.h"

#define OWNER_NAME_COUNT_MAX 131072

typedef enum {
    ACCOUNT_USER,
    ACCOUNT_GROUP,
    OWNER_KIND_COUNT
} account_kind;

/* All zero is an empty table. */
struct coffer_owner_names {
    pair_map offsets; /* from a kind and an ID to where the name is in `texts` */
    buffer texts;
};

static inline const char *account_kind_word(account_kind kind)
{
    return kind == ACCOUNT_USER ? "user" : "group";
}

/* NULL if the ID has no name. It is valid until the table changes. */
const char *owner_names_find(const coffer_owner_names *names, account_kind kind, uint32_t id);

/* Adds or replaces. Fails with MEMORY, or with LIMIT if the table cannot hold the name. */
coffer_status owner_names_put(coffer_owner_names *names, account_kind kind, uint32_t id,
                              const char *name);

/* Fills an empty table from untrusted bytes. Fails with DAMAGED or MEMORY. */
coffer_status owner_names_parse(coffer_owner_names *names, const buffer *bytes);

/* Appends the bytes, which do not depend on the order of adding. An empty table has none. */
coffer_status owner_names_write(const coffer_owner_names *names, buffer *bytes);

/* Leaves it empty. */
void owner_names_free(coffer_owner_names *names);

#endif
