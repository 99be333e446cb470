/* Judges the bytes before and after a zip, which may show that it is only a part of the input. */
#ifndef COFFER_TREE_ZIP_SURROUNDINGS_H
#define COFFER_TREE_ZIP_SURROUNDINGS_H

#include "tree/import/importer.h"
#include "tree/zip/directory.h"

/*
 * `start` is the offset of the zip's first entry. Fails if the zip is a member of something else,
 * and warns of other bytes that are left out.
 */
coffer_status zip_check_surroundings(importer *import, const file_input *file,
                                     const zip_directory *directory, uint64_t start);

#endif
