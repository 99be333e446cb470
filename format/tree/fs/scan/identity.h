/* Tells whether a file in the packed tree is the archive that is being written. */
#ifndef COFFER_TREE_FS_SCAN_IDENTITY_H
#define COFFER_TREE_FS_SCAN_IDENTITY_H

#include "store/new_archive.h"

typedef enum {
    OUTPUT_UNRELATED,
    OUTPUT_ITSELF,   /* the archive, or the one that it replaces */
    OUTPUT_TEMPORARY /* the archive under a name that the user never chose */
} output_relation;

/* What a file in the packed tree, which is `name` in `directory`, has to do with the output. */
output_relation identity_relation(const coffer_output *output, const struct stat *status,
                                  int directory, const char *name);

/*
 * For a name that has the device and inode number of an open file, which may be growing: whether it
 * is that file. bindfs and virtiofs can give one number to several.
 */
bool identity_is_open_file(int directory, const char *name, int fd);

#endif
