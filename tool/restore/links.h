/*
 * Hard links. The first name that the walk meets gets the content, and the others are linked to it
 * once the workers are done, so it does not matter which of the names were asked for.
 */
#ifndef TOOL_RESTORE_LINKS_H
#define TOOL_RESTORE_LINKS_H

#include "restore/leaf.h"
#include "system/array.h"
#include "system/table.h"

/* Zero at first. */
typedef struct {
    table met;      /* the inodes whose first name has been handed out */
    table restored; /* from an inode to the name that has its content; under the job's lock */
    array waiting;
} link_book;

/* For the walking thread: whether the item has to wait for links_make(). */
bool links_defer(link_book *book, restore_job *job, const restore_item *item);

/* For any thread, after it has restored an item. */
void links_note_restored(link_book *book, restore_job *job, const restore_item *item);

/* Makes those that wait. No worker may be busy. */
void links_make(link_book *book, restore_job *job, leaf_tools *tools);

/* Forgets the names so far; the book can be used again. */
void links_clear(link_book *book);

#endif
