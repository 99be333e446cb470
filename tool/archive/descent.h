/*
 * Walks an archive's tree in the order of coffer_walk(). Unlike that, it reports the entries that
 * a damaged index has lost, and goes on.
 */
#ifndef TOOL_ARCHIVE_DESCENT_H
#define TOOL_ARCHIVE_DESCENT_H

#include "coffer.h"

/*
 * Visits the entry, whose path from the root is given, and all below it. False if the walk had to
 * stop, which the visitor asks for with any status but COFFER_OK after reporting why.
 */
bool descent_run(coffer_archive *archive, const coffer_entry *start, const char *path,
                 coffer_visit_fn visit, void *context);

#endif
