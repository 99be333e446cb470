/* Where a sparse file has data, and GNU tar's four ways to say so. */
#ifndef COFFER_TREE_TAR_SPARSE_MAP_H
#define COFFER_TREE_TAR_SPARSE_MAP_H

#include "base/buffer.h"
#include "codec/inflate/byte_input.h"
#include "tree/tar/header.h"

#define SPARSE_REGIONS_MAX 1048576

typedef struct {
    uint64_t offset;
    uint64_t size;
} sparse_region;

typedef ARRAY_OF(sparse_region) sparse_map;

/* Fails with LIMIT or MEMORY. */
coffer_status sparse_map_add(sparse_map *map, uint64_t offset, uint64_t size);

/* The old GNU format: the map is in the header, and in the blocks that follow it in the input. */
coffer_status sparse_map_read_old(sparse_map *map, const tar_header *header, byte_input *input);

/* Format 0.1: a pax record of offsets and sizes, with commas between them. */
coffer_status sparse_map_parse_list(sparse_map *map, const char *text);

/* Format 1.0: lines of numbers begin the content. Their blocks are taken off *content_size. */
coffer_status sparse_map_read_lines(sparse_map *map, byte_input *input, uint64_t *content_size);

/* DAMAGED unless the regions are in order, lie within the file, and add up to the content. */
coffer_status sparse_map_check(const sparse_map *map, uint64_t file_size, uint64_t content_size);

/* Reads a decimal number of at most INT64_MAX and advances past it. False if there is none. */
bool tar_parse_decimal(const char **text, uint64_t *value);

#endif
