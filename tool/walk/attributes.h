/* Reads a file's extended attributes. */
#ifndef TOOL_WALK_ATTRIBUTES_H
#define TOOL_WALK_ATTRIBUTES_H

#include "system/array.h"
#include "system/node.h"

#include <linux/limits.h>

/* Zero at first. One of them serves file after file. */
typedef struct {
    array list; /* of coffer_attribute */
    char names[XATTR_LIST_MAX];
    char values[COFFER_ATTRIBUTES_SIZE_MAX + COFFER_ATTRIBUTE_VALUE_MAX];
} attribute_buffer;

/* Gives the entry those that can be read, and reports the rest. False after reporting no memory. */
bool attributes_read(attribute_buffer *buffer, node file, coffer_new_entry *entry);

void attributes_free(attribute_buffer *buffer);

#endif
