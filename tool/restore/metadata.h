/* Gives restored entries their owner, attributes, mode and time, in as few calls as will do. */
#ifndef TOOL_RESTORE_METADATA_H
#define TOOL_RESTORE_METADATA_H

#include "restore/job.h"
#include "system/node.h"

/* The mode to create with, under a umask of zero: the final one where that is safe already. */
mode_t metadata_first_mode(const restore_job *job, const restore_item *item);

/* For a file that was created with that mode, after its content. What fails is noted in the job. */
void metadata_apply(restore_job *job, const restore_item *item, node file);

/* Whether what is made in this directory may come out with another group, mode or ACL. */
bool metadata_is_inherited_from(const restore_job *job, int directory);

#endif
