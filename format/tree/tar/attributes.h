/* Turns the pax records about extended attributes and ACLs into an entry's attributes. */
#ifndef COFFER_TREE_TAR_ATTRIBUTES_H
#define COFFER_TREE_TAR_ATTRIBUTES_H

#include "base/buffer.h"
#include "tree/events.h"
#include "tree/tar/pax_parser.h"

/* The memory for one entry's attributes. All zero is empty. */
typedef struct {
    ARRAY_OF(size_t) starts; /* Where each name begins in `bytes`. Its value follows it. */
    buffer bytes;
    ARRAY_OF(coffer_attribute) list;
} tar_attributes;

/*
 * Sets the entry's attributes, which last until the next call. An access ACL also sets its
 * permission bits. It warns of each attribute that it leaves out.
 */
coffer_status tar_attributes_decode(tar_attributes *decoded, const pax_values *values,
                                    coffer_new_entry *entry, tree_events *events);

void tar_attributes_free(tar_attributes *decoded);

#endif
