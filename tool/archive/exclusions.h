/* Tells what the excludes of a rewritten archive take out, and what they miss. */
#ifndef TOOL_ARCHIVE_EXCLUSIONS_H
#define TOOL_ARCHIVE_EXCLUSIONS_H

#include "archive/source.h"

/*
 * Names each glob that matches nothing, and each copy or hard link that stays, and counts the
 * entries that go. False after reporting a failure, or that no entry would be left.
 */
bool exclusions_review(const source *from, const coffer_repack_options *options, uint64_t *count);

#endif
