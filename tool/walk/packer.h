/* Gives the writer what the walker finds. */
#ifndef TOOL_WALK_PACKER_H
#define TOOL_WALK_PACKER_H

#include "archive/destination.h"
#include "walk/policy.h"
#include "walk/walker.h"

/* Walks by the plan, whose callbacks it supplies. False after reporting why there is no archive. */
bool packer_run(coffer_writer *writer, const destination *out, const policy *rules, walk_plan plan);

#endif
