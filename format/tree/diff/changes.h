/*
 * The changes that a comparison finds, on their way to the program. They wait here, in order, while
 * the content of some files has yet to be compared.
 */
#ifndef COFFER_TREE_DIFF_CHANGES_H
#define COFFER_TREE_DIFF_CHANGES_H

#include "tree/diff/change_list.h"

/* With `compared`, that file of the archive is to be compared with the directory's at the path. */
coffer_status changes_add(change_list *list, const coffer_change *change,
                          const coffer_entry *compared);

/* Compares the content that waits, and tells the program of all changes so far. */
coffer_status changes_flush(change_list *list);
void changes_free(change_list *list);

#endif
