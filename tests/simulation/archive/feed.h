/* Gives a model tree to a writer: by single calls, from a real directory, or as a tar. */
#ifndef COFFER_TESTS_SIMULATION_ARCHIVE_FEED_H
#define COFFER_TESTS_SIMULATION_ARCHIVE_FEED_H

#include "model.h"

#define SOURCE_DIRECTORY "source"

typedef enum {
    FEED_CALLS,
    FEED_TAR,
    /* These store no attributes. */
    FEED_DIRECTORY,
    FEED_SCATTERED_TAR
} feed_way;

typedef struct {
    feed_way way;
    const model_tree *tree;
    const char *top; /* only this is added, or with "" all */
    const model_tree
        *parent; /* with FEED_CALLS, its unchanged files are not written; may be NULL */
    bool rescans;
    uint32_t threads;
} feed_request;

/* Warnings are only logged. */
coffer_status feed(coffer_writer *writer, const feed_request *request);
coffer_status feed_log_warning(void *context, coffer_severity severity, const char *path,
                               const char *text);
void feed_remove_directory(const char *path);

#endif
