/* A member of a tar or zip that waits to be stored, with its own copy of all that it refers to. */
#ifndef COFFER_TREE_IMPORT_HELD_MEMBER_H
#define COFFER_TREE_IMPORT_HELD_MEMBER_H

#include "tree/sink.h"

typedef struct held_member held_member;

/* It is one allocation, so free() releases it, though not its links. */
struct held_member {
    tree_entry offer;
    uint64_t locator;   /* Where the source finds the content. */
    uint8_t *content;   /* The content, if the source cannot come back to it. */
    size_t weight;      /* What it counts against the size of the sorting window. */
    uint32_t run;       /* The number of the sorted run that it belongs to. */
    uint32_t node;      /* Its name in the name tree. */
    bool is_replaced;   /* A later member has taken its name. */
    held_member *links; /* The hard links that wait for it, as a list. */
};

/* Copies an entry, with room for so many bytes of content. NULL if memory ran out. */
held_member *held_member_create(const tree_entry *offer, size_t content_size);

/* Frees a member and its links. NULL is allowed. */
void held_member_free(held_member *member);

#endif
