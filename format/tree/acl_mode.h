/*
 * An access ACL repeats its file's permission bits, and a program that sets the ACL sets those too.
 * So an entry whose mode is changed needs its ACL changed to match, as chmod does it.
 */
#ifndef COFFER_TREE_ACL_MODE_H
#define COFFER_TREE_ACL_MODE_H

#include "base/buffer.h"

/* All zero is empty. */
typedef struct {
    coffer_attribute *attributes;
    size_t capacity;
    buffer acl;
} acl_copy;

/* If the entry has an access ACL, points it to attributes in `copy`. Fails with MEMORY. */
coffer_status acl_mode_fit(acl_copy *copy, coffer_new_entry *entry);

void acl_copy_free(acl_copy *copy);

#endif
