/* A tar, in any of its dialects, as a source of entries. */
#ifndef COFFER_TREE_TAR_TAR_SOURCE_H
#define COFFER_TREE_TAR_TAR_SOURCE_H

#include "tree/import/importer.h"

/* Reads the tar to its end. `file` is the seekable file that `input` belongs to, or NULL. */
coffer_status tar_source_run(importer *import, byte_input *input, const file_input *file);

#endif
