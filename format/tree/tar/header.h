/* A tar header block and its numbers, as v7, ustar and GNU tar lay them out. */
#ifndef COFFER_TREE_TAR_HEADER_H
#define COFFER_TREE_TAR_HEADER_H

#include <stdbool.h>

#include "base/bytes.h"

#define TAR_BLOCK_SIZE 512
#define TAR_USTAR_MAGIC "ustar" /* POSIX ends it with a zero byte, and GNU tar with a space. */

typedef enum {
    TAR_OLD_FILE = '\0',
    TAR_FILE = '0',
    TAR_HARD_LINK = '1',
    TAR_SYMLINK = '2',
    TAR_CHARACTER_DEVICE = '3',
    TAR_BLOCK_DEVICE = '4',
    TAR_DIRECTORY = '5',
    TAR_FIFO = '6',
    TAR_CONTIGUOUS_FILE = '7',
    TAR_PAX_GLOBAL = 'g',
    TAR_PAX_EXTENDED = 'x',
    TAR_SOLARIS_ACL = 'A',
    TAR_SOLARIS_EXTENDED = 'X',
    TAR_GNU_DUMPED_DIRECTORY = 'D', /* A directory, with a list of its names as content. */
    TAR_GNU_LONG_LINK = 'K',
    TAR_GNU_LONG_NAME = 'L',
    TAR_GNU_CONTINUATION = 'M', /* The rest of a file that began on an earlier volume. */
    TAR_GNU_SPARSE = 'S',
    TAR_GNU_VOLUME_LABEL = 'V'
} tar_type;

/* A stretch of data in a sparse file, in GNU tar's old format. */
typedef struct {
    char offset[12];
    char size[12];
} tar_sparse_field;

/* A text that fills its field has no terminator. */
typedef struct {
    char name[100];
    char mode[8];
    char uid[8];
    char gid[8];
    char size[12];
    char mtime[12];
    char checksum[8];
    char type;
    char link_name[100];
    char magic[6];
    char version[2];
    char user_name[32];
    char group_name[32];
    char device_major[8];
    char device_minor[8];
    union {
        char prefix[155]; /* In ustar, the directories before `name`. */
        struct {
            char times_and_volume[41];
            tar_sparse_field regions[4];
            char is_extended; /* A tar_sparse_block follows. */
            char real_size[12];
            char unused[17];
        } gnu;
    };
} tar_header;

typedef struct {
    tar_sparse_field regions[21];
    char is_extended;
    char unused[7];
} tar_sparse_block;

_Static_assert(sizeof(tar_header) == TAR_BLOCK_SIZE, "a header is one block");
_Static_assert(sizeof(tar_sparse_block) == TAR_BLOCK_SIZE, "a sparse map goes on in blocks");

/* The bytes that fill the last block of so much content. */
static inline size_t tar_padding(uint64_t size)
{
    return (size_t)((0 - size) % TAR_BLOCK_SIZE);
}

bool tar_is_zeros(const void *data, size_t size);
bool tar_checksum_holds(const void *block);
void tar_set_checksum(tar_header *header);

/* Whether an input that begins with these bytes is meant as a tar, though it may be damaged. */
bool tar_begins(const uint8_t *data, size_t size);

/* Reads an octal or base-256 field. False if it is neither, or does not fit. */
bool tar_parse_number(const char *field, size_t size, int64_t *value);
#define TAR_PARSE(field, value) tar_parse_number(field, sizeof(field), value)

/* Writes a field in octal. If that is too small, it uses base 256 and returns false. */
bool tar_format_number(char *field, size_t size, uint64_t value);
#define TAR_FORMAT(field, value) tar_format_number(field, sizeof(field), value)

#endif
