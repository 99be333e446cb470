/* What packing needs to know of a coffer_output. */
#ifndef COFFER_STORE_NEW_ARCHIVE_H
#define COFFER_STORE_NEW_ARCHIVE_H

#include <sys/stat.h>

#include "base/buffer.h"

typedef enum {
    OUTPUT_UNRELATED,
    OUTPUT_ITSELF,   /* the archive, or the one that it replaces */
    OUTPUT_TEMPORARY /* the archive under a name that the user never chose */
} output_relation;

/* What a file in the packed tree, which is `name` in `directory`, has to do with the output. */
output_relation new_archive_relation(const coffer_output *output, const struct stat *status,
                                     int directory, const char *name);

/* Scan marks to attach to the file once it is whole. The output owns the buffer. */
buffer *new_archive_marks(coffer_output *output);

#endif
