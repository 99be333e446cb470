/* A zip as a source of entries. It is read by its central directory. */
#ifndef COFFER_TREE_ZIP_ZIP_SOURCE_H
#define COFFER_TREE_ZIP_ZIP_SOURCE_H

#include "tree/import/importer.h"

/* `file` is seekable. Fails with NOT_ARCHIVE if it is no zip. */
coffer_status zip_source_run(importer *import, file_input *file);

#endif
