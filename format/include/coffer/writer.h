/* Writing an archive, entry by entry. Use a writer from one thread at a time. */
#ifndef COFFER_PUBLIC_WRITER_H
#define COFFER_PUBLIC_WRITER_H

#include "algorithms.h"
#include "entries.h"

#ifdef __cplusplus
extern "C" {
#endif

#define COFFER_WRITE_OPTIONS_INIT COFFER_INIT(coffer_write_options)
#define COFFER_NEW_ENTRY_INIT COFFER_INIT(coffer_new_entry)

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
    /* A layout for small scattered reads. An update keeps it from its parent. Not in format 1. */
    bool random_access;
    bool has_time; /* the generation gets `time`; by default an update's is now, and a pack has none
                    */
    /* An update that opens its archive only to read, and tells what it would have written. */
    bool dry_run;
    uint8_t reserved_too[4];
    int64_t time; /* in seconds since 1970 */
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

#ifdef __cplusplus
}
#endif

#endif
