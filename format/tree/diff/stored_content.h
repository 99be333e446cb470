/* Compares the content of two files that are both in archives. */
#ifndef COFFER_TREE_DIFF_STORED_CONTENT_H
#define COFFER_TREE_DIFF_STORED_CONTENT_H

#include "coffer.h"

/* The two have the same size. Only the ranges that they store in different places are read. */
coffer_status stored_content_differs(coffer_archive *older, const coffer_entry *old_file,
                                     coffer_archive *newer, coffer_id new_id, bool *differs);

#endif
