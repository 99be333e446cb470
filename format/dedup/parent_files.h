/*
 * The files of an earlier generation by size and CRC, by name, and for the large ones by the blocks
 * that they use: where to look for content that is at a new path. It takes about 40 bytes a file.
 */
#ifndef COFFER_DEDUP_PARENT_FILES_H
#define COFFER_DEDUP_PARENT_FILES_H

#include "base/buffer.h"
#include "container/pages/name.h"

typedef struct {
    uint64_t size;
    uint32_t crc;
    uint32_t id;
    uint32_t name_hash;
    uint32_t parent_hash; /* of the name of its directory */
    uint32_t head_crc;    /* of its first bytes; the caller's to fill in */
    bool has_head_crc;
} parent_file;

/* What one large file takes from one cell of a block. */
typedef struct {
    uint64_t place;       /* the block's number above the cell's */
    uint64_t file_offset; /* of the first such byte */
    uint64_t used_size;
    uint64_t newest_block; /* of all that the file uses */
    uint32_t id;
} block_use;

/* All zero is not built yet. */
typedef struct {
    bool is_built;
    coffer_id scope;             /* the directory that it covers */
    ARRAY_OF(parent_file) files; /* those that have data, by size, then CRC, then id */
    ARRAY_OF(uint64_t) by_name;  /* a name's hash above the file's index in `files`, sorted */
    bool has_uses;
    ARRAY_OF(block_use) uses; /* by place; filled when they are first asked for */
} parent_files;

/*
 * Does nothing if it covers that directory, or the root, already. What a damaged index hides is
 * left out. Fails with MEMORY.
 */
coffer_status parent_files_build(parent_files *known, coffer_archive *generation, coffer_id scope);

/* The index of the first file that does not sort before this size and CRC. */
size_t parent_files_find(const parent_files *known, uint64_t size, uint32_t crc);

/* The file of this name that is most like one of this size in such a directory, or NULL. */
const parent_file *parent_files_namesake(const parent_files *known, name_view name,
                                         name_view parent, uint64_t size);

/* Of the large files that use much of a cell, the newest; or NULL. Fails with MEMORY. */
coffer_status parent_files_find_user(parent_files *known, coffer_archive *generation,
                                     uint32_t block, uint32_t cell, const block_use **user);

void parent_files_free(parent_files *known);

#endif
