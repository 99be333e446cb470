/*
 * Hard links. Of the names of an inode, one becomes a leaf and gets the content, and the others are
 * then linked to it. So it does not matter which of the names were asked for.
 */
#ifndef COFFER_TREE_FS_RESTORE_LINKS_H
#define COFFER_TREE_FS_RESTORE_LINKS_H

#include "tree/fs/restore/leaves.h"

typedef enum {
    LINK_WAITING,
    LINK_PROMOTED, /* it is among the leaves */
    LINK_DONE      /* restored, or left out */
} link_state;

typedef struct {
    restore_entry entry;
    uint32_t inode; /* an index in the book's inodes */
    uint32_t leaf;  /* its index among the leaves, while it is promoted */
    link_state state;
} link_name;

typedef struct {
    uint32_t holder;   /* the index, plus one, of a name that has the content; or 0 */
    uint32_t failures; /* how many promoted names could not be restored */
    bool is_promoted;  /* one of its names is among the leaves, and the others wait for it */
} link_inode;

/* All zero at first. */
typedef struct {
    ARRAY_OF(link_name) links;
    buffer names;
    size_t first_waiting; /* all links before it are done */
    ARRAY_OF(link_inode) inodes;
    pair_map inode_indexes; /* by the archive's inode number */
} link_book;

/* Adds a name. One whose entry is marked as restored is on the disk, for others to link to. */
bool links_add(link_book *book, const restore_item *item, coffer_id inode);

/* Links the waiting names whose content is on the disk, and makes leaves of those that need it. */
void links_advance(link_book *book, restore_job *job, locator *at, leaf_list *leaves);

/* Learns which of the promoted names were restored, before the leaves are cleared. */
void links_collect(link_book *book, const leaf_list *leaves);
void links_free(link_book *book);

#endif
