/* Reading. Any number of threads may share an archive, for all but coffer_close(). */
#ifndef COFFER_PUBLIC_READER_H
#define COFFER_PUBLIC_READER_H

#include "algorithms.h"
#include "entries.h"

#ifdef __cplusplus
extern "C" {
#endif

#define COFFER_OPEN_OPTIONS_INIT COFFER_INIT(coffer_open_options)

typedef struct coffer_archive coffer_archive;

/* An entry's number, from COFFER_ROOT to the entry count less one. */
typedef uint64_t coffer_id;
#define COFFER_ROOT 0

/* Fills all of `buffer` from `offset`. Returns 0, or an errno value. Calls may overlap in time. */
typedef int (*coffer_read_at_fn)(void *context, void *buffer, size_t size, uint64_t offset);

typedef enum coffer_access {
    COFFER_ACCESS_ADAPTIVE = 0, /* decode ahead while reads follow the order of the blocks */
    COFFER_ACCESS_EXACT = 1,    /* decode only blocks of the file that is being read */
    COFFER_ACCESS_WHOLE = 2     /* every file will be read once, in the order of coffer_walk() */
} coffer_access;

typedef struct coffer_open_options {
    size_t struct_size;
    /*
     * Bounds decoded blocks and the memory that decodes them. One block is always allowed. The
     * default is 128 MiB, or more where the archive's blocks are large.
     */
    uint64_t cache_size;
    uint32_t threads; /* that decode ahead; 1 starts none. They start at the first read. */
    coffer_access access;
    int64_t generation; /* from 1, or negative to count from the newest; default: the newest */
    const char *label;  /* in place of a number: the newest generation with this label */
    uint64_t offset;    /* the archive starts at this byte of the file, memory or callback */
} coffer_open_options;

/*
 * Each opens an archive, reading only its two ends. Options may be NULL. The caller owns *archive
 * until coffer_close(), and keeps the descriptor, memory or context usable for as long. They fail
 * with NOT_ARCHIVE, TOO_NEW, NOT_FOUND for the generation, or in reading.
 */
COFFER_API coffer_status coffer_open_path(const char *path, const coffer_open_options *options,
                                          coffer_archive **archive);
COFFER_API coffer_status coffer_open_fd(int fd, const coffer_open_options *options,
                                        coffer_archive **archive);
COFFER_API coffer_status coffer_open_memory(const void *data, size_t size,
                                            const coffer_open_options *options,
                                            coffer_archive **archive);
COFFER_API coffer_status coffer_open_callback(coffer_read_at_fn read_at, void *context,
                                              uint64_t size, const coffer_open_options *options,
                                              coffer_archive **archive);

/* Stops the threads and frees the archive. No other call may be running. NULL is allowed. */
COFFER_API void coffer_close(coffer_archive *archive);

typedef struct coffer_info {
    uint32_t format_version;
    uint32_t largest_block; /* its original size */
    uint64_t archive_size;
    uint64_t entry_count; /* with the root */
    uint64_t block_count;
    uint64_t content_size; /* of all files, holes included, hard links once */
    uint64_t index_size;
    uint64_t parity_size;
    uint64_t blocks_decoded; /* so far */
    bool repaired;           /* so far, a damaged header, index page or trailer was made good */
    bool cut_short;          /* the end is missing, but all up to the backup trailer remains */
    bool end_destroyed;      /* later generations than those counted may be lost */
    bool end_uncertain;      /* an update was interrupted, or else the archive was cut short */
    uint64_t generation;     /* the one that is open, from 1 */
    uint64_t generation_count;
    uint64_t unfinished_size; /* bytes after the last generation, left by an interrupted update */
    uint64_t reserved[1];
} coffer_info;

COFFER_API void coffer_get_info(coffer_archive *archive, coffer_info *info);

typedef struct coffer_entry {
    coffer_id id;
    coffer_id parent; /* the root is its own parent */
    coffer_id inode;  /* hard links share it: the lowest id among their names */
    coffer_type type;
    uint32_t mode; /* the low 12 bits */
    uint32_t uid;
    uint32_t gid;
    int64_t mtime;
    uint32_t mtime_nanoseconds;
    uint32_t link_count; /* names; for a directory, 2 and its subdirectories */
    uint64_t size;       /* a file's original size, or the length of a symlink's target */
    uint64_t data_size;  /* a file's size without its holes */
    uint32_t crc32;
    coffer_algorithm algorithm; /* of the blocks that hold most of the file; may be unknown */
    coffer_filter filter;
    uint32_t device_major;
    uint32_t device_minor;
    bool has_attributes;
    bool implied;          /* a directory that is stored only as a parent of what the user named */
    coffer_id first_child; /* a directory's children have consecutive ids, sorted by name */
    uint64_t child_count;
    uint64_t reserved[4];
    size_t name_length;
    char name[COFFER_NAME_MAX + 1]; /* never ".", ".." or with a '/'; empty only for the root */
} coffer_entry;

/* An entry by its number. Fails with NOT_FOUND, or in reading. */
COFFER_API coffer_status coffer_stat(coffer_archive *archive, coffer_id id, coffer_entry *entry);

/*
 * The child of a directory by its place, checked to belong there. List directories with this. Fails
 * with NOT_FOUND past the last, or in reading.
 */
COFFER_API coffer_status coffer_child(coffer_archive *archive, coffer_id directory, uint64_t index,
                                      coffer_entry *entry);

/* The child of a directory by its name. Fails with NOT_FOUND, or in reading. */
COFFER_API coffer_status coffer_lookup(coffer_archive *archive, coffer_id directory,
                                       const char *name, coffer_entry *entry);

/*
 * An entry by its path. Empty and "." components are skipped; symlinks are not followed. Fails with
 * NOT_FOUND, or in reading.
 */
COFFER_API coffer_status coffer_resolve(coffer_archive *archive, const char *path,
                                        coffer_entry *entry);

typedef struct coffer_visit {
    const coffer_entry *entry;
    const char *path; /* from the root, which is "" */
    size_t path_length;
    uint32_t depth;     /* the components in the path */
    bool skip_children; /* the visitor may set this */
} coffer_visit;

typedef coffer_status (*coffer_visit_fn)(void *context, coffer_visit *visit);

/*
 * Visits an entry and all below it: depth first, parents first, names sorted bytewise. Fails with
 * NOT_FOUND, or in reading.
 */
COFFER_API coffer_status coffer_walk(coffer_archive *archive, coffer_id start,
                                     coffer_visit_fn visit, void *context);

/* Hears of one fault. Path names the entry that it costs, or is NULL when it is no one entry's. */
typedef coffer_status (*coffer_fault_fn)(void *context, const char *path, coffer_status status,
                                         const char *cause);

/*
 * The same walk, going on where the index is damaged. `lost` hears once of each directory that has
 * lost entries, after those that remain. Fails as coffer_walk(), but with DAMAGED only if it cannot
 * go on.
 */
COFFER_API coffer_status coffer_walk_past_damage(coffer_archive *archive, coffer_id start,
                                                 coffer_visit_fn visit, coffer_fault_fn lost,
                                                 void *context);

/*
 * A symlink's target, with a terminator. Fails with NOT_FOUND, ARGUMENT for another type, or in
 * reading.
 */
COFFER_API coffer_status coffer_read_link(coffer_archive *archive, coffer_id id,
                                          char target[COFFER_TARGET_MAX + 1]);

typedef coffer_status (*coffer_attribute_fn)(void *context, const coffer_attribute *attribute);

/* Visits an entry's extended attributes, sorted by name. Fails with NOT_FOUND, or in reading. */
COFFER_API coffer_status coffer_list_attributes(coffer_archive *archive, coffer_id id,
                                                coffer_attribute_fn visit, void *context);

/*
 * Copies a file's bytes. *done is less than `size` only at the file's end. Fails with NOT_FOUND,
 * ARGUMENT for an entry that is no file, or in reading.
 */
COFFER_API coffer_status coffer_read(coffer_archive *archive, coffer_id id, uint64_t offset,
                                     void *buffer, size_t size, size_t *done);

typedef struct coffer_slice {
    const void *data;
    size_t size;
} coffer_slice;

#define COFFER_SLICES_MAX 64

typedef coffer_status (*coffer_slices_fn)(void *context, const coffer_slice *slices, size_t count);

/*
 * The same bytes, lent from the cache: `use` is called once, with the whole range, or not at all on
 * an error. It must not read content from this archive. Fails as coffer_read().
 */
COFFER_API coffer_status coffer_borrow(coffer_archive *archive, coffer_id id, uint64_t offset,
                                       size_t size, coffer_slices_fn use, void *context);

/* Takes a file's next bytes, or a hole when data is NULL. It must not read content itself. */
typedef coffer_status (*coffer_sink_fn)(void *context, const void *data, uint64_t size);

/*
 * Gives a whole file to `sink`, in order and without a copy, decoding ahead on other threads. The
 * file's CRC-32 is checked before the last piece is given. Fails as coffer_read().
 */
COFFER_API coffer_status coffer_stream(coffer_archive *archive, coffer_id id, coffer_sink_fn sink,
                                       void *context);

#define COFFER_SHA256_SIZE 32

/* Reads a whole file as coffer_stream() does, and gives its SHA-256. Fails as coffer_read(). */
COFFER_API coffer_status coffer_sha256(coffer_archive *archive, coffer_id id,
                                       uint8_t digest[COFFER_SHA256_SIZE]);

#define COFFER_HOLE UINT64_MAX

typedef struct coffer_extent {
    uint64_t file_offset;
    uint64_t length;
    uint64_t block; /* its number, or COFFER_HOLE */
    uint32_t block_offset;
} coffer_extent;

typedef coffer_status (*coffer_extent_fn)(void *context, const coffer_extent *extent);

/*
 * Visits a file's extents in order, from the one that holds `offset`. Nothing is decoded. Fails as
 * coffer_read().
 */
COFFER_API coffer_status coffer_list_extents(coffer_archive *archive, coffer_id id, uint64_t offset,
                                             coffer_extent_fn visit, void *context);

/*
 * A file's share of its blocks, their headers and tables included. Zero for other types. Fails with
 * NOT_FOUND, or in reading.
 */
COFFER_API coffer_status coffer_stored_size(coffer_archive *archive, coffer_id id, uint64_t *size);

typedef struct coffer_block {
    uint64_t offset; /* in the archive */
    uint32_t original_size;
    uint32_t stored_size; /* with its header and tables */
    coffer_algorithm algorithm;
    coffer_filter filter;
    uint64_t reserved[2];
} coffer_block;

/* A block by its number, from the index alone. Fails with NOT_FOUND, or in reading. */
COFFER_API coffer_status coffer_get_block(coffer_archive *archive, uint64_t number,
                                          coffer_block *block);

typedef struct coffer_symbol {
    uint32_t symbol;
    uint32_t bits;  /* the length of its code */
    uint64_t code;  /* the first bit sent is the highest of the low `bits` bits */
    uint64_t count; /* where the table has counts */
} coffer_symbol;

typedef struct coffer_table {
    const char *name;
    bool has_counts;
    uint32_t symbol_bytes;        /* 1 or 2 where a symbol is so many bytes of content, else 0 */
    const coffer_symbol *symbols; /* those that occur, in rising order */
    size_t symbol_count;
} coffer_table;

typedef coffer_status (*coffer_table_fn)(void *context, const coffer_table *table);

/* Visits the tables that a block stores. Fails with NOT_FOUND, TOO_NEW, or in reading. */
COFFER_API coffer_status coffer_list_tables(coffer_archive *archive, uint64_t number,
                                            coffer_table_fn visit, void *context);

/* ---- Hints. They change how quickly content is read, and never what is read. ---- */

/*
 * Announces the files that will be read next, in that order, each once from start to end. Their
 * blocks are decoded ahead, and a block that must leave the cache leaves behind the bytes that are
 * about to be read. So files that are scattered over many blocks are read quickly too, within the
 * cache's size. The array is copied, and replaces the plan before it; a count of 0 just ends that.
 * Fails with MEMORY.
 */
COFFER_API coffer_status coffer_plan_reads(coffer_archive *archive, const coffer_id *files,
                                           size_t count);

/*
 * Raises a default cache_size to `size`, as far as that fits the machine, for a program that keeps
 * an archive open for long. Call it before the first read.
 */
COFFER_API void coffer_widen_cache(coffer_archive *archive, uint64_t size);

/*
 * Frees the decoded blocks and index pages that no call is using, in all generations that share
 * them, for a program that expects to be idle. Later reads decode them again.
 */
COFFER_API void coffer_trim_cache(coffer_archive *archive);

/* The cache_size that is in force, which for the default depends on the archive and the machine. */
COFFER_API uint64_t coffer_cache_size(coffer_archive *archive);

#ifdef __cplusplus
}
#endif

#endif
