/* Tells a tar from a zip and from their compressed forms, and runs the source for it. */
#ifndef COFFER_TREE_IMPORT_IMPORT_H
#define COFFER_TREE_IMPORT_IMPORT_H

#include "tree/import/importer.h"

/* Gives all members at the descriptor to the importer. Fails as coffer_writer_import(). */
coffer_status import_descriptor(importer *import, int fd);

#endif
