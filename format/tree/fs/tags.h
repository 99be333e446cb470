/* The files by which a directory asks to be left out of a backup. */
#ifndef COFFER_TREE_FS_TAGS_H
#define COFFER_TREE_FS_TAGS_H

#include "coffer.h"

/* The Cache Directory Tagging Specification gives this name, and the file's first bytes. */
#define CACHE_TAG_NAME "CACHEDIR.TAG"

typedef enum {
    TAG_ABSENT,
    TAG_OF_CACHE,  /* the directory and its tag are stored, and nothing else in it */
    TAG_OF_OPTIONS /* one of exclude_tags, so not even the directory is stored */
} directory_tag;

/* Looks for the tags that the options heed. One that cannot be looked at counts as absent. */
directory_tag tags_find(const coffer_tree_options *options, int directory);

#endif
