/*
 * Appends one generation to an archive's file, and commits it or takes it back.
 *
 * Between calls:
 * 1. No byte before `start` has been changed, but to complete the parent's ending.
 * 2. The file has `file_size` bytes, unless another process has written to it. That is checked
 *    before each write, cut and commit, since a lock does not hold on every network. After a
 *    failed check, the file is never touched again.
 * 3. While bytes after `start` are uncommitted, the commit note says so, and is on the disk.
 * 4. Bytes that were there at the start are cut off only if the note shows that they were never
 *    committed. Any others are first copied to a file beside the archive.
 * 5. Once the backup trailer is written, a reader may have seen the generation, and it stays.
 */
#ifndef COFFER_STORE_TRANSACTION_H
#define COFFER_STORE_TRANSACTION_H

#include "parity/group_encoder.h"
#include "store/ends.h"
#include "store/lock.h"

/*
 * What follows a generation's index, whole in memory, so that it can be checked before the commit.
 * In the archive it is the trailer's bytes as the backup, the parity, and the trailer's bytes
 * again.
 */
typedef struct {
    const trailer *end;
    uint8_t trailer_bytes[TRAILER_SIZE_MAX];
    coffer_slice parity[PARITY_RECORD_SLICES];
} commit_record;

#define COMMIT_RECORD_SLICES (PARITY_RECORD_SLICES + 2)

static inline coffer_slice commit_record_slice(const commit_record *record, size_t number)
{
    return number == 0 || number == COMMIT_RECORD_SLICES - 1
               ? (coffer_slice){record->trailer_bytes, record->end->size}
               : record->parity[number - 1];
}

typedef enum {
    TRANSACTION_UNTOUCHED,
    TRANSACTION_APPENDING,
    TRANSACTION_COMMITTED,
    TRANSACTION_OVERTAKEN /* another process has written to the file */
} transaction_state;

typedef struct {
    int fd;
    const locked_file
        *named; /* NULL for a new file, which nobody else sees and its owner flushes */
    transaction_state state;
    uint64_t start; /* where the new generation begins */
    uint64_t file_size;
    commit_note parent_note;
    uint64_t discarded_size;   /* of the tail that was cut off */
    char *tail_path;           /* where the tail is kept, or NULL if it need not be */
    bool cannot_flush;         /* the file system has no such call */
    uint8_t held[HEADER_SIZE]; /* the generation's first bytes, until more follow */
    size_t held_size;
} transaction;

/*
 * Starts after `parent`, or with NULL at the file's first byte. The file is only touched to
 * complete the parent's ending. Fails with DAMAGED if the tail is damage, and with BUSY, IO or
 * MEMORY. The caller ends the transaction in any case.
 */
coffer_status transaction_begin(transaction *file, int fd, const locked_file *named, source *input,
                                const archive_ends *parent);

coffer_status transaction_append(transaction *file, const void *data, size_t size);

/* Puts all that was appended into the file. A generation that shares every page is that short. */
coffer_status transaction_write_held(transaction *file);

/* After a failure, `state` tells whether the generation is in the archive all the same. */
coffer_status transaction_commit(transaction *file, const commit_record *record);

/* For an update that adds nothing: takes back what it wrote, and cuts off the tail. */
coffer_status transaction_commit_nothing(transaction *file);

/* Takes back what is not committed. If that fails, it stays as an interrupted update. */
void transaction_end(transaction *file);

#endif
