/*
 * The generations before an update's parent, opened as they are needed. Their blocks have the same
 * numbers in the parent, so new files may use them. One that cannot be opened counts as absent.
 *
 * Between calls, a generation that is open stays so until the end, since files name it as their
 * delta base. At most ANCESTORS_INDEXED of them have their files indexed.
 */
#ifndef COFFER_DEDUP_ANCESTORS_H
#define COFFER_DEDUP_ANCESTORS_H

#include "base/thresholds.h"
#include "dedup/parent_files.h"
#include "index/archive.h"

typedef struct {
    coffer_archive *archive;
    parent_files files;
} ancestor;

/* All zero but `parent` is ready for use. */
typedef struct {
    coffer_archive *parent;
    ancestor opened[ANCESTORS_OPEN_MAX]; /* the most recent generations come first */
    size_t count;
    size_t recent_count;
    bool has_recent;
    ancestor *indexed[ANCESTORS_INDEXED]; /* the latest first; NULL where there is none */
} ancestors;

/* Opens the last few generations, which become the first `recent_count`. Fails with MEMORY. */
coffer_status ancestors_open_recent(ancestors *self);

/* The generation that wrote the bytes at an offset; NULL if that is the parent, or is unknown. */
coffer_status ancestors_find_writer(ancestors *self, uint64_t offset, ancestor **found);

/* Indexes a generation's files, in place of those of the one that was indexed longest ago. */
coffer_status ancestors_index(ancestors *self, ancestor *wanted);

void ancestors_free(ancestors *self);

#endif
