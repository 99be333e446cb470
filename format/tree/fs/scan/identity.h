/* Tells whether two names are of one file: two in the packed tree, or one and the archive. */
#ifndef COFFER_TREE_FS_SCAN_IDENTITY_H
#define COFFER_TREE_FS_SCAN_IDENTITY_H

#include "store/new_archive.h"
#include "tree/fs/scan/inputs.h"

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

typedef struct {
    const scan_input *input;
    const char *path; /* in the archive */
} scanned_name;

/*
 * Whether the name's file system may give different files the same status. Those that bindfs joins
 * have it if they were made within one tick, or lie in images with fixed times.
 */
bool identity_is_doubtful(const input_list *inputs, scanned_name name, const struct stat *status);

/* For two names with this status: whether both can be read, and have one content or target. */
bool identity_have_same_content(const input_list *inputs, scanned_name a, scanned_name b,
                                const struct stat *status);

#endif
