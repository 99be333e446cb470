/*
 * The files of the parent by size and CRC, and by name: where to look for the content of a file
 * that is at a new path. It takes at most 64 bytes a file, and is built when the first such file
 * comes.
 */
#ifndef COFFER_DEDUP_PARENT_FILES_H
#define COFFER_DEDUP_PARENT_FILES_H

#include "base/hash_table.h"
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

/* All zero is not built yet. */
typedef struct {
    bool is_built;
    ARRAY_OF(parent_file) files; /* those that have data, by size, then CRC, then id */
    ARRAY_OF(uint64_t) by_name;  /* a name's hash above the file's index in `files`, sorted */
} parent_files;

/* Does nothing the second time. What a damaged index hides is left out. Fails with MEMORY. */
coffer_status parent_files_build(parent_files *known, coffer_archive *base);

/* The index of the first file that does not sort before this size and CRC. */
size_t parent_files_find(const parent_files *known, uint64_t size, uint32_t crc);

/* The file of this name that is most like one of this size in such a directory, or NULL. */
const parent_file *parent_files_namesake(const parent_files *known, name_view name,
                                         name_view parent, uint64_t size);
void parent_files_free(parent_files *known);

#endif
