/* Reads a pruned archive back, before it replaces the one that it was made from. */
#ifndef COFFER_MAINTAIN_PRUNE_CHECK_H
#define COFFER_MAINTAIN_PRUNE_CHECK_H

#include "maintain/repack_plan.h"

/*
 * Checks every byte against its CRC, and the generations against those of the plan. With `decodes`
 * it checks every file's content too, and warns of one that fails. Gives DAMAGED at the first
 * fault.
 */
coffer_status prune_check(repack_plan *plan, int fd, bool decodes);

#endif
