/*
 * Lays an update's tree on its parent: completes it with what it keeps, and logs what has changed.
 * It looks only at the directories that the update has touched, and retains all else unread.
 */
#ifndef COFFER_WRITE_MERGE_H
#define COFFER_WRITE_MERGE_H

#include "coffer.h"

/*
 * The tree must be pruned. If the parent is damaged, every entry becomes a node instead. What is
 * lost is then named in a warning and left out, so that the new generation is whole.
 */
coffer_status merge_with_parent(coffer_writer *writer);

#endif
