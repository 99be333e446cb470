/*
 * The threads that create files. Each takes a run of consecutive entries, so that it mostly has a
 * directory to itself, and all of them together move through the archive's blocks in order.
 */
#ifndef TOOL_RESTORE_CREW_H
#define TOOL_RESTORE_CREW_H

#include "restore/links.h"

typedef struct crew crew;

/* `tools` are the calling thread's, which works itself if there is no other. NULL after reporting.
 */
crew *crew_create(restore_job *job, link_book *links, leaf_tools *tools, uint32_t threads);

/* Has an item restored, now or later. */
void crew_add(crew *workers, const restore_item *item);

/* Waits until all that was added is done. */
void crew_drain(crew *workers);

/* Drains it first. */
void crew_destroy(crew *workers);

#endif
