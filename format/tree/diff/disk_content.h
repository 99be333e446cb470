/* Compares files of an archive with those of a directory, in the order of the archive's blocks. */
#ifndef COFFER_TREE_DIFF_DISK_CONTENT_H
#define COFFER_TREE_DIFF_DISK_CONTENT_H

#include "tree/diff/change_list.h"

/* Runs the list's plan, and marks the files whose content differs. */
coffer_status disk_content_compare(change_list *list);

#endif
