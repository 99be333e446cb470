/*
 * The entries that MEMBER arguments choose. A member is a path, with all below it. One that
 * matches nothing literally is tried as a glob, in which * and ? match a slash too.
 */
#ifndef TOOL_ARCHIVE_MEMBERS_H
#define TOOL_ARCHIVE_MEMBERS_H

#include "coffer.h"

/*
 * Visits each chosen entry once, in the order of coffer_walk(), and without the parents that were
 * not chosen. No members means the root. Members that match nothing and entries lost to damage are
 * reported. False if it had to stop, which the visitor asks for with any status but COFFER_OK
 * after reporting why.
 */
bool members_visit(coffer_archive *archive, const char *const *members, size_t count,
                   coffer_visit_fn visit, void *context);

/* Whether the archive has entries below its root, and the selection leaves none of them. */
bool members_choose_nothing(coffer_archive *archive, const coffer_selection *selection);

#endif
