/* What the writer and the reader both say of an entry. */
#ifndef COFFER_PUBLIC_ENTRIES_H
#define COFFER_PUBLIC_ENTRIES_H

#include "common.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef enum coffer_type {
    COFFER_TYPE_FILE = 0,
    COFFER_TYPE_DIRECTORY = 1,
    COFFER_TYPE_SYMLINK = 2,
    COFFER_TYPE_FIFO = 3,
    COFFER_TYPE_SOCKET = 4,
    COFFER_TYPE_CHARACTER_DEVICE = 5,
    COFFER_TYPE_BLOCK_DEVICE = 6
} coffer_type;

/* An extended attribute. ACLs and capabilities are attributes too. */
typedef struct coffer_attribute {
    const char *name;
    const void *value;
    size_t size;
} coffer_attribute;

#ifdef __cplusplus
}
#endif

#endif
