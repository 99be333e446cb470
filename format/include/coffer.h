/*
 * libcoffer: write and read .coffer archives.
 *
 * Conventions for every call:
 * - The library never prints and never exits. A call that can fail returns a coffer_status, and
 *   coffer_last_error() then gives the cause in words.
 * - Arguments are borrowed for the length of the call, unless the call says otherwise. What a
 *   callback receives is valid until the callback returns.
 * - A callback that returns a status stops the call with anything but COFFER_OK, and the call
 *   returns that status. COFFER_ERROR_CANCELLED is the status meant for that.
 * - A struct that begins with struct_size may grow. Start it from its _INIT macro: zero in a field
 *   always means the default. Other structs grow into their reserved fields.
 * - Each call says which statuses it can fail with, without their prefix COFFER_ERROR_. Besides
 *   those, a call that takes a callback can give that callback's status, and one that takes a
 *   struct with struct_size can give ARGUMENT. Two sets have names:
 *     "reading":  DAMAGED, IO, MEMORY, and for a file's content also TOO_NEW.
 *     "writing":  IO, MEMORY, INTERNAL, a callback's status, and ARGUMENT after the finish.
 * - Names and paths are bytes in no particular encoding. Paths are relative and use '/'.
 */
#ifndef COFFER_H
#define COFFER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define COFFER_API __attribute__((visibility("default")))

/* clang-format off */
#ifdef __cplusplus
#define COFFER_INIT(type) ([] { type made{}; made.struct_size = sizeof made; return made; }())
#else
#define COFFER_INIT(type) {.struct_size = sizeof(type)}
#endif
/* clang-format on */
#define COFFER_WRITE_OPTIONS_INIT COFFER_INIT(coffer_write_options)
#define COFFER_NEW_ENTRY_INIT COFFER_INIT(coffer_new_entry)
#define COFFER_OPEN_OPTIONS_INIT COFFER_INIT(coffer_open_options)
#define COFFER_VERIFY_OPTIONS_INIT COFFER_INIT(coffer_verify_options)
#define COFFER_TREE_OPTIONS_INIT COFFER_INIT(coffer_tree_options)
#define COFFER_EXTRACT_OPTIONS_INIT COFFER_INIT(coffer_extract_options)
#define COFFER_DIFF_OPTIONS_INIT COFFER_INIT(coffer_diff_options)
#define COFFER_EXPORT_OPTIONS_INIT COFFER_INIT(coffer_export_options)
#define COFFER_REPAIR_OPTIONS_INIT COFFER_INIT(coffer_repair_options)
#define COFFER_REPACK_OPTIONS_INIT COFFER_INIT(coffer_repack_options)

#define COFFER_VERSION "1.1.0"
#define COFFER_FORMAT_VERSION 2

/* The format's limits. Lengths are in bytes, without a terminator. */
#define COFFER_NAME_MAX 1024
#define COFFER_PATH_MAX 65535
#define COFFER_DEPTH_MAX 4096
#define COFFER_TARGET_MAX 4095
#define COFFER_ATTRIBUTE_NAME_MAX 255
#define COFFER_ATTRIBUTE_VALUE_MAX 65536
#define COFFER_ATTRIBUTES_SIZE_MAX 262144 /* an entry's names and values together */
#define COFFER_ATTRIBUTE_COUNT_MAX 16384
#define COFFER_ENTRY_COUNT_MAX 2147483647
#define COFFER_BLOCK_SIZE_MIN 16384
#define COFFER_BLOCK_SIZE_MAX 67108864

/* ---- Status. Safe on any thread; the strings belong to the library. ---- */

typedef enum coffer_status {
    COFFER_OK = 0,
    COFFER_ERROR_ARGUMENT = 1,    /* the call itself is wrong */
    COFFER_ERROR_NOT_FOUND = 2,   /* no such entry or name */
    COFFER_ERROR_EXISTS = 3,      /* the path was added before */
    COFFER_ERROR_LIMIT = 4,       /* the input passes one of the format's limits */
    COFFER_ERROR_NOT_ARCHIVE = 5, /* the bytes are something else */
    COFFER_ERROR_DAMAGED = 6,     /* a check failed, or the archive breaks a rule or a limit */
    COFFER_ERROR_TOO_NEW = 7,     /* an unknown version, required feature, algorithm or filter */
    COFFER_ERROR_IO = 8,
    COFFER_ERROR_MEMORY = 9,
    COFFER_ERROR_CANCELLED = 10,
    COFFER_ERROR_BUSY = 11,    /* another update holds the archive's lock, or has written to it */
    COFFER_ERROR_INTERNAL = 12 /* a fault in the library was caught, and nothing was committed */
} coffer_status;

/* The version of the library that is running, such as "1.1.0". */
COFFER_API const char *coffer_version(void);

/* A few fixed words for a status. */
COFFER_API const char *coffer_status_text(coffer_status status);

/*
 * The cause of this thread's latest failure, valid until its next call into the library. It never
 * holds bytes from an archive, and says nothing of a status that a callback returned.
 */
COFFER_API const char *coffer_last_error(void);

/* The CPUs that this process may use, which is what a thread count of zero means. */
COFFER_API uint32_t coffer_default_threads(void);

/* Hears how far a long call is, in bytes. A total of zero means unknown. */
typedef coffer_status (*coffer_progress_fn)(void *context, uint64_t done, uint64_t total);

typedef enum coffer_severity {
    COFFER_SEVERITY_NOTICE = 0,     /* nothing is lost */
    COFFER_SEVERITY_INCOMPLETE = 1, /* something is left out, or changed while it was read */
    COFFER_SEVERITY_DAMAGED = 2,    /* something is lost to damage in the input, or is too new */
    COFFER_SEVERITY_FAILED = 3 /* the system refused; unless it spares the rest, the call fails */
} coffer_severity;

/*
 * Hears of trouble with one entry. Path is "" for the root, and NULL when the trouble is no one
 * entry's. Both strings may hold any bytes, so escape them before they reach a terminal.
 */
typedef coffer_status (*coffer_warning_fn)(void *context, coffer_severity severity,
                                           const char *path, const char *text);

/* ---- Algorithms and filters. Safe on any thread; the strings belong to the library. ---- */

/* The values are the IDs in the archive. */
typedef enum coffer_algorithm {
    COFFER_ALGORITHM_AUTO = 0, /* when writing: the level chooses */
    COFFER_ALGORITHM_STORE = 1,
    COFFER_ALGORITHM_RLE_PLAIN = 2,
    COFFER_ALGORITHM_RLE = 3,
    COFFER_ALGORITHM_SHANNON_FANO = 4,
    COFFER_ALGORITHM_HUFFMAN = 5,
    COFFER_ALGORITHM_HUFFMAN16 = 6,
    COFFER_ALGORITHM_ADAPTIVE_HUFFMAN = 7,
    COFFER_ALGORITHM_LZ78 = 8,
    COFFER_ALGORITHM_LZ78_PRIMED = 9,
    COFFER_ALGORITHM_LZ77 = 10,
    COFFER_ALGORITHM_BWT = 11,
    COFFER_ALGORITHM_BWT_CM = 12,
    COFFER_ALGORITHM_LZ77_CM = 13,
    COFFER_ALGORITHM_LZ77_CM2 = 14, /* not in format 1 */
    COFFER_ALGORITHM_BEST = 255     /* when writing: try them all, and keep the smallest */
} coffer_algorithm;

/* The values are the IDs in the archive. */
typedef enum coffer_filter {
    COFFER_FILTER_NONE = 0,
    COFFER_FILTER_X86 = 1,
    COFFER_FILTER_ARM64 = 2,
    COFFER_FILTER_DELTA = 3,
    COFFER_FILTER_X86_FAR = 4, /* from format 2 on */
    COFFER_FILTER_DEFLATE = 8  /* from format 2 on */
} coffer_filter;

/* The algorithms that this library has are coffer_algorithm_at(0) to (count - 1). */
COFFER_API size_t coffer_algorithm_count(void);
COFFER_API coffer_algorithm coffer_algorithm_at(size_t index);

/* A name such as "lz77", "auto" or "best", or NULL for an ID that this library does not know. */
COFFER_API const char *coffer_algorithm_name(coffer_algorithm algorithm);

/* The reverse. Fails with NOT_FOUND. */
COFFER_API coffer_status coffer_algorithm_by_name(const char *name, coffer_algorithm *algorithm);

/* A name such as "x86" or "none", or NULL for an ID that this library does not know. */
COFFER_API const char *coffer_filter_name(coffer_filter filter);

/* ---- Entries ---- */

typedef enum coffer_type {
    COFFER_TYPE_FILE = 0,
    COFFER_TYPE_DIRECTORY = 1,
    COFFER_TYPE_SYMLINK = 2,
    COFFER_TYPE_FIFO = 3,
    COFFER_TYPE_SOCKET = 4,
    COFFER_TYPE_CHARACTER_DEVICE = 5,
    COFFER_TYPE_BLOCK_DEVICE = 6
} coffer_type;

/* An extended attribute. ACLs and capabilities are attributes too. */
typedef struct coffer_attribute {
    const char *name;
    const void *value;
    size_t size;
} coffer_attribute;

/* ---- Writing. Use a writer from one thread at a time. ---- */

typedef struct coffer_writer coffer_writer;

/*
 * Takes the archive's next bytes, all of them. Returns 0, or an errno value. Calls come one at a
 * time, but from any of the writer's threads.
 */
typedef int (*coffer_write_fn)(void *context, const void *data, size_t size);

typedef struct coffer_write_options {
    size_t struct_size;
    uint32_t level;              /* 1 (fastest) to 9 (smallest); default 3 */
    coffer_algorithm algorithm;  /* for files that do not name their own */
    uint32_t block_size;         /* default: the level's */
    uint32_t threads;            /* 1 starts no thread; never changes the bytes */
    uint64_t memory_limit;       /* met by using fewer threads; never changes the bytes */
    bool no_solid;               /* no two files share a block, not even equal ones */
    coffer_progress_fn progress; /* content bytes done; on the caller's thread, also in waits */
    void *progress_context;
    const char *label;       /* names the generation; see coffer_check_label() */
    uint32_t format_version; /* default: the newest; 1 is what release 1.0.0 reads */
    uint32_t parity;         /* in hundredths of a percent; default: enough to mend 4 KiB */
    bool no_parity;          /* only the index has parity, and there are no checkpoints */
    uint8_t reserved[7];
    /*
     * Hears, on the caller's thread, what an update finds wrong with its archive. Without it, an
     * update fails with DAMAGED rather than leave out an entry that the base has lost.
     */
    coffer_warning_fn warning;
    void *warning_context;
    /*
     * Before the commit, decode every new block, and check every new file and all new parity. The
     * bytes must go to an empty regular file that is open for reading too; else it is ARGUMENT.
     */
    bool verify;
    uint8_t reserved_too[7];
} coffer_write_options;

typedef struct coffer_new_entry {
    size_t struct_size;
    const char *path; /* "" is the root; empty and "." components are skipped, ".." is refused */
    coffer_type type;
    uint32_t mode; /* the low 12 bits */
    uint32_t uid;
    uint32_t gid;
    int64_t mtime;              /* seconds since 1970 */
    uint32_t mtime_nanoseconds; /* added to mtime, also when that is negative */
    coffer_algorithm algorithm; /* files; default: the writer's */
    const char *target;         /* symlinks */
    uint32_t device_major;      /* devices */
    uint32_t device_minor;
    const coffer_attribute *attributes; /* in any order */
    size_t attribute_count;
    uint64_t size_hint; /* files: the size expected, if known; it may be wrong */
    bool implied;       /* directories: stored only as a parent of what the user named */
    bool partial;       /* directories, in an update: earlier children that are not added stay */
} coffer_new_entry;

typedef struct coffer_write_summary {
    uint64_t entry_count;  /* without the root */
    uint64_t content_size; /* of all files, holes included */
    uint64_t shared_size;  /* of that, the bytes found to repeat and not stored again */
    uint64_t archive_size;
    uint64_t reserved[4];
} coffer_write_summary;

/*
 * Starts an archive. Options may be NULL. The caller owns *writer until coffer_writer_destroy().
 * The call that meets a block too large to encode within memory_limit gives COFFER_ERROR_MEMORY.
 *
 * On a writer, the statuses ARGUMENT, NOT_FOUND, EXISTS and LIMIT refuse that one call. Any other
 * failure is final, and every later call repeats it. This call fails with ARGUMENT, LIMIT for the
 * block size, IO or MEMORY.
 */
COFFER_API coffer_status coffer_writer_create(coffer_write_fn write, void *context,
                                              const coffer_write_options *options,
                                              coffer_writer **writer);

/* The same, to a descriptor that stays the caller's. It may be a pipe. */
COFFER_API coffer_status coffer_writer_create_fd(int fd, const coffer_write_options *options,
                                                 coffer_writer **writer);

/*
 * Adds an entry. Missing parents are made (0755, owner 0, time 0), and one later call may give each
 * its metadata. A path that is there already, or lies below a non-directory, is EXISTS.
 *
 * A file stays open for content until the next add, link or finish. Content is stored in the order
 * given, and reads fastest if that is depth first with names sorted bytewise. Fails with ARGUMENT,
 * EXISTS, LIMIT, or in writing.
 */
COFFER_API coffer_status coffer_writer_add(coffer_writer *writer, const coffer_new_entry *entry);

/*
 * Gives `existing`, which is no directory, the further name `path`: a hard link. Fails as
 * coffer_writer_add(), and with NOT_FOUND.
 */
COFFER_API coffer_status coffer_writer_link(coffer_writer *writer, const char *path,
                                            const char *existing);

/*
 * Appends bytes to the open file. How they are split between calls does not change the archive.
 * Fails with ARGUMENT if no file is open, LIMIT past 2^63 - 1 bytes, or in writing.
 */
COFFER_API coffer_status coffer_writer_write(coffer_writer *writer, const void *data, size_t size);

/*
 * The same without a copy: reserve lends at least one byte of the writer's buffer until the next
 * call on the writer, and commit appends the first `size` bytes of it. Both fail as
 * coffer_writer_write(), and commit with ARGUMENT past the capacity.
 */
COFFER_API coffer_status coffer_writer_reserve(coffer_writer *writer, void **buffer,
                                               size_t *capacity);
COFFER_API coffer_status coffer_writer_commit(coffer_writer *writer, size_t size);

/*
 * Appends a hole to the open file. One under 64 KiB is stored as zeros if the file has blocks of
 * its own: with no_solid, COFFER_ALGORITHM_BEST or an algorithm that stores exact counts. Fails as
 * coffer_writer_write().
 */
COFFER_API coffer_status coffer_writer_skip(coffer_writer *writer, uint64_t size);

/*
 * Takes the open file out of the archive again, as after an error in reading it. Its bytes are
 * dropped, unless their block is closed already or another file shares them: its last 4 MiB or so
 * are in no block yet. What remains is in no file, and coffer_repack() drops it. Fails with
 * ARGUMENT if no file is open, or in writing.
 */
COFFER_API coffer_status coffer_writer_abandon(coffer_writer *writer);

/*
 * Takes an entry that was added, and all below it, out again, so that its path is free. Other names
 * of a hard link stay. In an update it also drops what the base has at and below the path, which
 * may then be "". Fails with ARGUMENT, or outside an update with NOT_FOUND.
 */
COFFER_API coffer_status coffer_writer_remove(coffer_writer *writer, const char *path);

/*
 * Writes the rest. Only after COFFER_OK is the output an archive. Summary may be NULL. Fails in
 * writing, and in an update also in reading.
 */
COFFER_API coffer_status coffer_writer_finish(coffer_writer *writer, coffer_write_summary *summary);

/* Stops the threads and frees the writer, finished or not. NULL is allowed. */
COFFER_API void coffer_writer_destroy(coffer_writer *writer);

/* ---- Reading. Any number of threads may share an archive, for all but coffer_close(). ---- */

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

typedef struct coffer_verify_options {
    size_t struct_size;
    coffer_fault_fn fault;
    coffer_progress_fn progress;
    void *context;             /* for both; they run on the caller's thread */
    bool open_generation_only; /* default: every generation */
} coffer_verify_options;

/*
 * Checks every byte of the archive and every file's CRC-32, going on past faults. The result is
 * COFFER_OK only if there was none, repairable ones included. Options may be NULL. It is quickest
 * with COFFER_ACCESS_WHOLE. Fails with the first fault's DAMAGED, TOO_NEW or IO, or with MEMORY.
 */
COFFER_API coffer_status coffer_verify(coffer_archive *archive,
                                       const coffer_verify_options *options);

/* ---- Generations: the states of the tree that an archive holds, numbered from 1. ---- */

#define COFFER_LABEL_MAX 255

typedef struct coffer_generation {
    uint64_t number;
    int64_t time;          /* when its update began, in seconds since 1970 */
    bool has_time;         /* false for a generation that was packed, to keep that reproducible */
    uint64_t entry_count;  /* with the root */
    uint64_t content_size; /* of all files, holes included, hard links once */
    uint64_t stored_size;  /* the bytes that it added to the archive */
    uint64_t reserved[4];
    char label[COFFER_LABEL_MAX + 1]; /* empty if it has none */
} coffer_generation;

/*
 * Describes any generation, whichever is open. A negative number counts from the newest.
 * Fails with NOT_FOUND, DAMAGED, IO or MEMORY.
 */
COFFER_API coffer_status coffer_get_generation(coffer_archive *archive, int64_t number,
                                               coffer_generation *generation);

/*
 * The highest number of a generation whose time is at or before `time`. One that has no time is
 * never chosen. Fails with NOT_FOUND, DAMAGED, IO or MEMORY.
 */
COFFER_API coffer_status coffer_find_generation(coffer_archive *archive, int64_t time,
                                                int64_t *number);

/*
 * Opens another generation of an open archive. The two share their decoded blocks, and a block's
 * number means the same in both. Close *other before `archive`.
 * Fails with NOT_FOUND, DAMAGED, TOO_NEW, IO or MEMORY.
 */
COFFER_API coffer_status coffer_open_generation(coffer_archive *archive, int64_t number,
                                                coffer_archive **other);

/*
 * ARGUMENT unless the text can be a label, which is also a file name in the mount: 1 to 255 bytes
 * without '/' or control characters, and not a whole number, "latest", "." or "..".
 */
COFFER_API coffer_status coffer_check_label(const char *label);

/*
 * Starts the next generation of the archive at `path`, or the first if there is no such file. It
 * holds a lock until coffer_writer_destroy(), and commits in coffer_writer_finish(). If nothing
 * changed and there is no label, nothing is written. An archive of format 1 becomes format 2.
 *
 * Add entries as to a new archive. The generation before supplies the rest: a directory that is
 * implied or partial keeps its earlier children, and any other has just the ones that were added.
 *
 * Fails with BUSY while another update runs, with DAMAGED if the archive's end is destroyed, and as
 * coffer_open_path() and coffer_writer_create().
 */
COFFER_API coffer_status coffer_writer_update(const char *path, const coffer_write_options *options,
                                              coffer_writer **writer);

/* The generation that an update starts from, which the writer owns, or NULL if there is none. */
COFFER_API coffer_archive *coffer_writer_base(coffer_writer *writer);

/*
 * In an update, adds a file with the content of the base's file `id`, which is not read. It is not
 * open for more. Fails as coffer_writer_add().
 */
COFFER_API coffer_status coffer_writer_add_unchanged(coffer_writer *writer,
                                                     const coffer_new_entry *entry, coffer_id id);

/*
 * In an update, keeps what the base has at `path`, if anything, with all below it: for an input
 * that cannot be read. Fails as coffer_writer_add().
 */
COFFER_API coffer_status coffer_writer_keep(coffer_writer *writer, const char *path);

typedef struct coffer_update_summary {
    uint64_t generation; /* the number of the new one, or 0 if nothing was written */
    uint64_t added;      /* entries */
    uint64_t changed;
    uint64_t removed;
    uint64_t stored_size;    /* the bytes that the archive grew by */
    uint64_t discarded_size; /* bytes of an earlier, interrupted update that were cut off */
    bool converted;          /* the archive had format version 1 */
    uint64_t reserved[4];
} coffer_update_summary;

/* What an update did, after coffer_writer_finish(). */
COFFER_API void coffer_writer_get_changes(coffer_writer *writer, coffer_update_summary *summary);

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

/* The cache_size that is in force, which for the default depends on the archive and the machine. */
COFFER_API uint64_t coffer_cache_size(coffer_archive *archive);

/* ---- Whole trees: what the calls that pack, unpack, convert and compare them share ---- */

/* Hears the path of each entry that is handled. */
typedef coffer_status (*coffer_path_fn)(void *context, const char *path);

/*
 * How a call on a whole tree tells of its work. The callbacks run one at a time, but on any of the
 * call's threads, and each can cancel the call. All may be NULL. With a warning callback, the call
 * goes on past entries that it cannot handle, and still gives COFFER_OK. Without one, the first
 * warning that is more than a notice fails the call with IO or DAMAGED, so no loss goes unheard.
 */
typedef struct coffer_events {
    coffer_warning_fn warning;
    coffer_path_fn entry;
    coffer_progress_fn progress; /* in bytes of content */
    void *context;
    /* In place of `warning`, hears the routine notices, such as that a leading "/" is dropped. */
    coffer_warning_fn remark;
    void *reserved[1];
} coffer_events;

/*
 * Which entries a call takes. All zero takes them all.
 *
 * An exclude is a glob that matches as in GNU tar: at any depth, with all below what it matches,
 * and with * and ? matching a slash too. One that starts with "/", "./" or "../" matches from the
 * root only, and one that ends in "/" matches only directories. In every locale, ? and [...] match
 * one character of UTF-8, or one byte that is not UTF-8.
 */
typedef struct coffer_selection {
    /* From an archive: paths, with all below them. One that names no entry is tried as a glob. */
    const char *const *members;
    size_t member_count;
    const char *const *excludes;
    size_t exclude_count;
} coffer_selection;

/*
 * Put this pointer among a selection's excludes, and the globs after it are includes. They match as
 * excludes do. What one matches is taken though an exclude matches it too, and so are the
 * directories that lead to it.
 */
COFFER_API const char *coffer_include_marker(void);

/* ---- The file of a new archive, which takes its name only when it is whole ---- */

typedef struct coffer_output coffer_output;

/*
 * Starts a file that will be named `path`. With `replace`, a file of that name stays intact until
 * the commit, and hands on its owner, mode and ACL. A device or FIFO is written directly. The
 * caller owns *output until coffer_output_close(). Fails with EXISTS, IO or MEMORY.
 */
COFFER_API coffer_status coffer_output_open(const char *path, bool replace, coffer_output **output);

/* The same for an open descriptor, which stays the caller's. Fails with IO or MEMORY. */
COFFER_API coffer_status coffer_output_open_fd(int fd, coffer_output **output);

typedef struct coffer_output_info {
    int fd;                  /* the output's own */
    bool has_temporary_name; /* the file system has no nameless files, so a kill leaves one */
    bool access_differs;     /* the replaced file's owner, group or ACL could not be handed on */
    uint64_t reserved[2];
} coffer_output_info;

COFFER_API void coffer_output_get_info(const coffer_output *output, coffer_output_info *info);

/* A coffer_write_fn, whose context is the output. */
COFFER_API int coffer_output_write(void *output, const void *data, size_t size);

/* Waits until the bytes are on the disk, which leaves the commit little to do. Fails with IO. */
COFFER_API coffer_status coffer_output_flush(coffer_output *output);

/* Puts the bytes on the disk, and then the name. Fails with EXISTS or IO. */
COFFER_API coffer_status coffer_output_commit(coffer_output *output);

/* Leaves nothing of a file that was not committed. No write may be running. NULL is allowed. */
COFFER_API void coffer_output_close(coffer_output *output);

/* ---- Packing trees ---- */

/* Files that match the glob, as an exclude would, get the algorithm. The last match counts. */
typedef struct coffer_rule {
    const char *glob;
    coffer_algorithm algorithm;
} coffer_rule;

typedef enum coffer_times {
    COFFER_TIMES_KEPT = 0,
    COFFER_TIMES_CLAMPED = 1, /* times after the given one become that one */
    COFFER_TIMES_REPLACED = 2 /* all become the given one */
} coffer_times;

/* A file or directory to pack. */
typedef struct coffer_input {
    /*
     * Also its path in the archive, without a leading "/" or all up to the last "..". A symlink is
     * stored as a symlink, unless its path ends in a slash in any input.
     */
    const char *path;
    const char *directory; /* that the path is relative to; default: the call's */
} coffer_input;

typedef struct coffer_tree_options {
    size_t struct_size;
    coffer_events events;
    coffer_selection selection; /* only its excludes apply */
    const coffer_rule *rules;
    size_t rule_count;
    bool set_uid; /* store `uid` as every entry's owner */
    bool set_gid;
    uint32_t uid;
    uint32_t gid;
    coffer_times times;
    int64_t mtime; /* the time for `times` */
    uint32_t mtime_nanoseconds;
    bool no_attributes;
    bool sparse_by_content; /* holes are found by their zeros alone, whatever the source says */

    /* These are for the file system alone. */
    const coffer_input *inputs; /* in any order; if NULL, the directory itself is the root */
    size_t input_count;
    /*
     * Where the writer's bytes go, if to a coffer_output. That file is then left out of the tree,
     * and a first update of it need not read every file again.
     */
    coffer_output *output;
    uint64_t memory_limit; /* for files that are read ahead; default 32 MiB */
    uint32_t threads;      /* 1 starts none; more only read ahead, and never change the bytes */
    bool find_total;       /* look at each file's size well ahead, so that progress has a total */
    bool one_file_system;  /* mount points below an input are stored as empty directories */
    bool no_recursion;     /* a directory among the inputs is stored without what it holds */
    bool dereference;      /* store what symlinks point to */
    bool rescan;           /* in an update, read also the files that seem unchanged */

    uint8_t reserved[7]; /* it was padding, which a program of release 1.1.0 need not have zeroed */
    /* For an import: that of the names which a zip does not mark as UTF-8, such as "cp932". */
    const char *charset;
} coffer_tree_options;

/*
 * Adds a directory's tree, or options->inputs, depth first and with names sorted. A NULL directory
 * is the working directory, and options may be NULL. Hard links, holes and extended attributes are
 * kept. With find_total, progress has a total once the walk, which runs ahead, has seen all files.
 *
 * In an update, each input replaces what the base has at its path, and files that are known to be
 * unchanged are not opened. What cannot be read or stored keeps its earlier entries.
 *
 * Fails with NOT_FOUND if there are inputs and none could be added, with ARGUMENT, IO, MEMORY or a
 * callback's status, and as coffer_writer_write(). After a failure, do not finish the writer.
 */
COFFER_API coffer_status coffer_writer_add_tree(coffer_writer *writer, const char *directory,
                                                const coffer_tree_options *options);

/*
 * Adds all that can be read from a descriptor as the file `path`. It has mode 0644, the caller's
 * owner and the time 0, unless the options give others. Fails as coffer_writer_add_tree().
 */
COFFER_API coffer_status coffer_writer_add_stream(coffer_writer *writer, int fd, const char *path,
                                                  const coffer_tree_options *options);

/* ---- Choosing, unpacking and comparing entries. Threads may share the archive. ---- */

/*
 * Visits each chosen entry once, in the order of coffer_walk(), without the parents of members.
 * Members that match nothing and entries lost to damage get a warning. Selection and events may be
 * NULL. Fails with IO or MEMORY, and with DAMAGED if there is no warning callback.
 */
COFFER_API coffer_status coffer_walk_selection(coffer_archive *archive,
                                               const coffer_selection *selection,
                                               const coffer_events *events, coffer_visit_fn visit,
                                               void *context);

typedef enum coffer_change_kind {
    COFFER_CHANGE_ADDED = 0,
    COFFER_CHANGE_REMOVED = 1,
    COFFER_CHANGE_CHANGED = 2,  /* in its type or content, and perhaps in its metadata too */
    COFFER_CHANGE_METADATA = 3, /* in its metadata only */
    COFFER_CHANGE_RENAMED = 4   /* a directory, with all below it; only with find_renames */
} coffer_change_kind;

/* The bits that say how two entries differ. */
enum {
    COFFER_DIFFERS_TYPE = 1 << 0,    /* then no other bit is set */
    COFFER_DIFFERS_CONTENT = 1 << 1, /* a file's bytes, a symlink's target or a device's numbers */
    COFFER_DIFFERS_MODE = 1 << 2,
    COFFER_DIFFERS_OWNER = 1 << 3,
    COFFER_DIFFERS_GROUP = 1 << 4,
    COFFER_DIFFERS_MTIME = 1 << 5,
    COFFER_DIFFERS_ATTRIBUTES = 1 << 6,
    COFFER_DIFFERS_LINKS = 1 << 7 /* which other names are hard links to it */
};

typedef struct coffer_change {
    const char *path; /* "" is the root */
    coffer_change_kind kind;
    coffer_type type;     /* the newer entry's, unless it was removed */
    uint32_t differences; /* COFFER_DIFFERS bits; zero if it was added or removed */
    const char *old_path; /* if it was renamed, and else NULL */
    uint64_t reserved[3];
} coffer_change;

typedef coffer_status (*coffer_change_fn)(void *context, const coffer_change *change);

/* What becomes of a name that is taken already. Directories are always merged. */
typedef enum coffer_existing {
    COFFER_EXISTING_KEPT = 0,     /* it stays, with a warning */
    COFFER_EXISTING_REPLACED = 1, /* in one step; directories take the archive's metadata */
    /*
     * It stays, without a warning, and directories take the archive's metadata. This finishes an
     * unpack that was interrupted.
     */
    COFFER_EXISTING_SKIPPED = 2,
    /*
     * It is replaced only if it differs, and what else the chosen directories hold is deleted
     * unless it is excluded. Nothing is deleted in an implied directory, through a symlink, across
     * a mount point, or after damage or a failure.
     */
    COFFER_EXISTING_MIRRORED = 3
} coffer_existing;

typedef struct coffer_extract_options {
    size_t struct_size;
    coffer_events events;
    coffer_selection selection;
    coffer_existing existing;
    uint32_t strip_components; /* so many leading components of each path are dropped */
    bool no_same_owner;        /* owners and groups are not restored */
    /* The umask applies, setuid, setgid and sticky bits are dropped, and inherited ones stay. */
    bool no_same_permissions;
    bool no_attributes;
    uint8_t reserved[5]; /* it was padding, which a program of release 1.1.0 need not have zeroed */
    /* A mirror neither deletes nor replaces this file. Name the archive's own here. */
    uint64_t spared_device;
    uint64_t spared_inode;
    /* For a mirror or a dry run, hears each change to the directory. It has events.context. */
    coffer_change_fn change;
    bool dry_run; /* nothing is written, and the summary tells what would be */
    uint8_t reserved_too[7];
} coffer_extract_options;

typedef struct coffer_extract_summary {
    uint64_t entry_count;   /* restored, without the root */
    uint64_t content_size;  /* of the files restored, holes included, hard links once */
    uint64_t skipped_count; /* entries left as they were by COFFER_EXISTING_SKIPPED or _MIRRORED */
    uint64_t kept_count;    /* the same by COFFER_EXISTING_KEPT */
    uint64_t removed_count; /* entries that a mirror has deleted */
    uint64_t reserved[2];
} coffer_extract_summary;

/*
 * Unpacks into a directory, which is made if it is missing. Nothing is written outside it, and a
 * file gets its name only once its CRC-32 has been checked. A directory that is only a parent of
 * what was packed or chosen replaces nothing, and keeps its own metadata if it exists.
 *
 * It takes the threads and the cache size that the archive was opened with, and decodes each block
 * once, however files share blocks. Options and summary may be NULL.
 *
 * Fails with ARGUMENT, IO, MEMORY or a callback's status, and with DAMAGED if there is no warning
 * callback. The summary is filled in then too, and no partial file is left.
 */
COFFER_API coffer_status coffer_extract(coffer_archive *archive, const char *directory,
                                        const coffer_extract_options *options,
                                        coffer_extract_summary *summary);

typedef struct coffer_diff_options {
    size_t struct_size;
    coffer_events events;
    coffer_selection selection;
    uint32_t ignored; /* COFFER_DIFFERS bits that do not count, other than TYPE and CONTENT */
    /*
     * Between two archives: a directory that is removed, and added elsewhere with the same entries,
     * is one change. No change is told before the end.
     */
    bool find_renames;
    uint8_t reserved[3];
} coffer_diff_options;

/*
 * Tells `visit`, on the caller's thread and in the order of coffer_walk(), of each path that
 * differs between two trees. `older` may be NULL for an empty tree. Where both are generations from
 * one coffer_open call, no data that they share is read. Options may be NULL.
 *
 * Fails with ARGUMENT, IO, MEMORY or a callback's status, and with DAMAGED if there is no warning
 * callback.
 */
COFFER_API coffer_status coffer_diff(coffer_archive *older, coffer_archive *newer,
                                     const coffer_diff_options *options, coffer_change_fn visit,
                                     void *context);

/*
 * The same from an archive to a directory, comparing every file's bytes. Of a directory that the
 * archive has only as a parent, the metadata is not compared. What else it holds on the disk counts
 * as added if a member chooses it, and gets a notice if there are no members. What cannot be read
 * gets a warning. Fails as coffer_diff().
 */
COFFER_API coffer_status coffer_diff_directory(coffer_archive *archive, const char *directory,
                                               const coffer_diff_options *options,
                                               coffer_change_fn visit, void *context);

/* `entry` is the one that the generation has, or NULL if it was removed. */
typedef coffer_status (*coffer_version_fn)(void *context, const coffer_generation *generation,
                                           const coffer_change *change, const coffer_entry *entry);

/*
 * Tells `visit` of each generation, from the first to the open one, in which a path was added,
 * changed or removed. That costs a lookup a generation. A directory's content is all below it,
 * which is compared up to the first difference. A generation in which damage hides the path gets
 * a warning, and is passed over. Events may be NULL.
 *
 * Fails with NOT_FOUND if no generation has the path, and otherwise as coffer_diff().
 */
COFFER_API coffer_status coffer_path_history(coffer_archive *archive, const char *path,
                                             const coffer_events *events, coffer_version_fn visit,
                                             void *context);

/* ---- Tar and zip. spec/conversion.md has the rules and the limits. ---- */

/*
 * Adds the entries of the tar or zip that starts at the descriptor's position, which may be a pipe.
 * The content tells the format. Gzip is undone here, and xz, zstd, bzip2, lzip and lz4 by the
 * program of that name in PATH. Options may be NULL; those for the file system alone do not apply.
 * In an update, the input's top-level names replace those of the base, or the whole tree does if
 * the input has an entry for its root. What is left out, or only listed by an incremental dump,
 * keeps its earlier version, and an input that may lack members removes nothing.
 *
 * Fails with NOT_ARCHIVE if the input is neither, DAMAGED if it is cut short or fails a check,
 * LIMIT if a header or a sparse map is too large, IO if it cannot be read or its decompressor
 * cannot be run, and as coffer_check_charset() and coffer_writer_add(). After a failure, destroy
 * the writer unfinished.
 */
COFFER_API coffer_status coffer_writer_import(coffer_writer *writer, int fd,
                                              const coffer_tree_options *options);

/*
 * ARGUMENT unless the text names a character set that extends ASCII and that this machine's iconv()
 * knows, or is the number of such a code page. May fail with MEMORY.
 */
COFFER_API coffer_status coffer_check_charset(const char *name);

typedef struct coffer_export_options {
    size_t struct_size;
    coffer_events events;
    coffer_selection selection;
} coffer_export_options;

/*
 * Writes the selected entries as a pax tar, on the caller's thread. The same entries always give
 * the same bytes. Options may be NULL. It calls coffer_plan_reads() for the selected files.
 *
 * Fails with DAMAGED or TOO_NEW for an entry that cannot be read, and with IO, MEMORY or ARGUMENT.
 * The output then ends in the middle of a member, so that whatever reads it fails too.
 */
COFFER_API coffer_status coffer_export(coffer_archive *archive, coffer_write_fn write,
                                       void *context, const coffer_export_options *options);

/* ---- Damage: what an archive survives, and repairing one. ---- */

/*
 * Every call that reads mends damage from the parity by itself, and coffer_info.repaired then tells
 * of it. This says how much can be mended, over all generations.
 */
typedef struct coffer_protection {
    uint64_t group_count; /* each group has its own parity, and survives a loss of its own */
    uint64_t parity_size; /* of all groups, with their checksums */
    uint64_t tolerance;   /* the longest stretch that the weakest group can lose, at any offset */
    bool covers_content;  /* false if some of the blocks have no parity */
    uint64_t mendable_faults; /* of those that the latest coffer_verify() told of */
    uint64_t damaged_size;    /* in the shards that it found lost */
    uint64_t margin;          /* the tolerance that is left after those; before any, all of it */
    uint64_t reserved[4];
} coffer_protection;

/* Reads a few bytes for each group. Fails with DAMAGED, TOO_NEW, IO or MEMORY. */
COFFER_API coffer_status coffer_get_protection(coffer_archive *archive,
                                               coffer_protection *protection);

typedef struct coffer_repair_options {
    size_t struct_size;
    coffer_fault_fn lost;        /* hears of each thing that is not in the new archive */
    coffer_progress_fn progress; /* starts again from zero if it comes to salvaging */
    void *context;               /* for both; they run on the caller's thread */
    uint32_t threads;
} coffer_repair_options;

typedef enum coffer_repair_outcome {
    COFFER_REPAIR_COPIED = 0,  /* nothing was damaged */
    COFFER_REPAIR_MENDED = 1,  /* the new archive has the bytes that were first written */
    COFFER_REPAIR_SALVAGED = 2 /* it is written anew, with all that could be saved */
} coffer_repair_outcome;

typedef struct coffer_repair_summary {
    coffer_repair_outcome outcome;
    uint64_t mended_size;  /* the bytes that were rebuilt */
    uint64_t dropped_size; /* the bytes after the last whole generation */
    uint64_t lost_count;   /* the times that `lost` was, or would have been, called */
    uint64_t entry_count;  /* of the new archive's newest generation, without the root */
    uint64_t content_size; /* of the same */
    uint64_t reserved[4];
} coffer_repair_summary;

/*
 * Writes an intact archive to `to`, an empty file that is open for reading and writing. `from` is
 * only read, and need not open as an archive. Both descriptors stay the caller's. Options and
 * summary may be NULL.
 *
 * Where the parity is enough, the result has the original bytes. Otherwise it has every entry that
 * the index or a checkpoint still names and whose content is whole. Losses are no failure: see
 * lost_count. Fails with DAMAGED if nothing can be saved, and with ARGUMENT, NOT_ARCHIVE, TOO_NEW,
 * IO or MEMORY; `to` is then of no use.
 */
COFFER_API coffer_status coffer_repair(int from, int to, const coffer_repair_options *options,
                                       coffer_repair_summary *summary);

/* The same, from the caller's function. A sector for which that fails counts as lost. */
COFFER_API coffer_status coffer_repair_callback(coffer_read_at_fn read_at, void *context,
                                                uint64_t size, int to,
                                                const coffer_repair_options *options,
                                                coffer_repair_summary *summary);

/* ---- Repacking ---- */

typedef struct coffer_repack_options {
    size_t struct_size;
    coffer_events events;
    coffer_selection selection; /* only its excludes apply */
    uint64_t keep_last;         /* so many of the newest generations are kept; default: all */
    bool open_generation_only;  /* in place of keep_last: just the generation that is open */
    uint8_t reserved[7];
    /*
     * Decode and check every file, so that NEW is sound whatever ARCHIVE is, and take a sector that
     * cannot be read for damage. What is left out gets a warning.
     */
    bool skip_damaged;
    uint8_t reserved_too[7];
} coffer_repack_options;

typedef struct coffer_repack_summary {
    uint64_t generation_count;
    uint64_t entry_count; /* of the newest, without the root */
    uint64_t archive_size;
    uint64_t block_count;
    uint64_t copied_block_count; /* of those, the ones that were not encoded again */
    uint64_t reserved[4];
} coffer_repack_summary;

/*
 * Writes the archive anew to `fd`, without what the kept generations and entries do not use. The
 * generations are numbered from 1 again, and keep their times and labels. What `writing` leaves at
 * zero stays as each was written, but for the format version; its label is the newest one's.
 * Blocks are copied unless the level, algorithm or block size changes, or they have unused bytes.
 *
 * For several generations, fd must be an empty regular file that is open to read and write. Both
 * options and the summary may be NULL. Fails with ARGUMENT, IO, MEMORY or a callback's status, and
 * with DAMAGED if there is no warning callback.
 */
COFFER_API coffer_status coffer_repack(coffer_archive *archive, int fd,
                                       const coffer_write_options *writing,
                                       const coffer_repack_options *options,
                                       coffer_repack_summary *summary);

typedef struct coffer_exclusion_summary {
    uint64_t excluded_count; /* paths, each once however many generations have it */
    uint64_t twin_count;     /* paths that stay with the content of an excluded file */
    bool keeps_entries;      /* something besides the root stays */
    uint64_t reserved[4];
} coffer_exclusion_summary;

/*
 * Tells what the excludes of a repack with these options take out, from the index alone. Each hard
 * link to an excluded file that stays gets a notice, and so does each file with its size and
 * CRC-32. matched[i] tells whether exclude i matches anything. Matched and summary may be NULL.
 * What damage hides is passed over. Fails with TOO_NEW, IO or MEMORY.
 */
COFFER_API coffer_status coffer_review_excludes(coffer_archive *archive,
                                                const coffer_repack_options *options, bool *matched,
                                                coffer_exclusion_summary *summary);

/* ---- Analysis: what each algorithm makes of some bytes. Use an analysis from one thread. ---- */

typedef struct coffer_analysis coffer_analysis;

typedef struct coffer_measure {
    const char *name;      /* an algorithm, or one after a filter, as "lz77+x86"; the library's */
    uint64_t stored_size;  /* with block headers and tables, before any fall-back to store */
    uint64_t payload_bits; /* without headers, tables and padding */
} coffer_measure;

typedef struct coffer_analysis_result {
    uint64_t size;
    double entropy[3];              /* bits a byte, given none, one and two bytes before it */
    const coffer_measure *measures; /* the analysis owns them */
    size_t measure_count;
    uint64_t reserved[4];
} coffer_analysis_result;

/*
 * The caller owns *analysis until coffer_analysis_destroy(). Its memory is bounded. This call and
 * the next two fail with MEMORY, and with ARGUMENT after the finish.
 */
COFFER_API coffer_status coffer_analysis_create(uint32_t threads, coffer_analysis **analysis);
COFFER_API coffer_status coffer_analysis_feed(coffer_analysis *analysis, const void *data,
                                              size_t size);

/* Ends the input. Nothing may be fed afterwards. */
COFFER_API coffer_status coffer_analysis_finish(coffer_analysis *analysis,
                                                coffer_analysis_result *result);
COFFER_API void coffer_analysis_destroy(coffer_analysis *analysis);

/* Takes one line of printable ASCII, without its newline. */
typedef coffer_status (*coffer_line_fn)(void *context, const char *line);

/*
 * Tells, for a person, how an algorithm's encoder treats one block of bytes. Long parts are cut,
 * with a notice. The wording may change between releases. Safe on any thread. Fails with ARGUMENT
 * for an unknown algorithm, or MEMORY.
 */
COFFER_API coffer_status coffer_explain(coffer_algorithm algorithm, const void *data, size_t size,
                                        coffer_line_fn line, void *context);

#ifdef __cplusplus
}
#endif

#endif
