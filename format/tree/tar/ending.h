/* Judges what lies between and after a tar's members: its end marker, and any other data. */
#ifndef COFFER_TREE_TAR_ENDING_H
#define COFFER_TREE_TAR_ENDING_H

#include "tree/import/importer.h"

/* How much padding or other data after an end marker is searched for more members. */
#define TAR_TAIL_SIZE_MAX (64 * MIB)

typedef enum {
    BLOCK_NONE, /* The input has ended. */
    BLOCK_ZEROS,
    BLOCK_HEADER,
    BLOCK_OTHER
} tar_block_kind;

/* Passes over blocks of zeros and counts them. *next is the kind of the block after them. */
coffer_status tar_skip_zeros(byte_input *input, tar_block_kind *next, size_t *zero_count);

/* Judges so many blocks of zeros, after so many headers, that another header follows. */
coffer_status tar_judge_gap(importer *import, uint64_t header_count, size_t zero_count);

/* Judges so many blocks of zeros with which the tar ends. */
coffer_status tar_judge_padding(importer *import, size_t zero_count);

/*
 * Judges a block that is no header, and comes after so many headers and then so many blocks of
 * zeros. If it does not fail, the tar ends here.
 */
coffer_status tar_judge_other_data(importer *import, byte_input *input, uint64_t header_count,
                                   size_t zero_count);

#endif
