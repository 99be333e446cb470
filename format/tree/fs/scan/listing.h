/* The names in a directory, sorted bytewise. */
#ifndef COFFER_TREE_FS_SCAN_LISTING_H
#define COFFER_TREE_FS_SCAN_LISTING_H

#include "base/buffer.h"

#define LISTING_HEAD_SIZE 5 /* before each name */

/* All zero is an empty listing. */
typedef struct {
    buffer records; /* for each name its inode's low 32 bits, its d_type, the name and a NUL */
    const char **names;
    size_t count;
} listing;

/* Fills an empty listing. Returns 0, or an errno value. Either way, listing_free() frees it. */
int listing_read(listing *found, int directory);

/* The d_type of one of a listing's names. */
static inline uint8_t listing_type(const char *name)
{
    return (uint8_t)name[-1];
}

/* The low bits of the inode number of one of a listing's names. A mount there does not show. */
static inline uint32_t listing_inode(const char *name)
{
    return load32((const uint8_t *)name - LISTING_HEAD_SIZE);
}

void listing_free(listing *found);

/* Of a listed name. It asks the file system only if the listing has no type. */
bool listing_is_directory(int parent, const char *listed);

#endif
