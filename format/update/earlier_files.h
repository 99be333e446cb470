/*
 * The files of the base by size and CRC, and by name: where to look for the content of a file that
 * is at a new path. It takes at most 64 bytes a file, and is built when the first such file comes.
 */
#ifndef COFFER_UPDATE_EARLIER_FILES_H
#define COFFER_UPDATE_EARLIER_FILES_H

#include "base/hash_table.h"
#include "container/name.h"

typedef struct {
    uint64_t size;
    uint32_t crc;
    uint32_t id;
    uint32_t name_hash;
    uint32_t parent_hash; /* of the name of its directory */
    uint32_t head_crc;    /* of its first bytes; the caller's to fill in */
    bool has_head_crc;
} earlier_file;

/* All zero is not built yet. */
typedef struct {
    bool is_built;
    ARRAY_OF(earlier_file) files; /* those that have data, by size, then CRC, then id */
    ARRAY_OF(uint64_t) by_name;   /* a name's hash above the file's index in `files`, sorted */
} earlier_files;

/* Does nothing the second time. What a damaged index hides is left out. Fails with MEMORY. */
coffer_status earlier_files_build(earlier_files *known, coffer_archive *base);

/* The index of the first file that does not sort before this size and CRC. */
size_t earlier_files_find(const earlier_files *known, uint64_t size, uint32_t crc);

/* The file of this name that is most like one of this size in such a directory, or NULL. */
const earlier_file *earlier_files_namesake(const earlier_files *known, name_view name,
                                           name_view parent, uint64_t size);
void earlier_files_free(earlier_files *known);

#endif
