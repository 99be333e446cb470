/* Checking an archive, and what its parity can mend. */
#ifndef COFFER_PUBLIC_VERIFY_H
#define COFFER_PUBLIC_VERIFY_H

#include "reader.h"

#ifdef __cplusplus
extern "C" {
#endif

#define COFFER_VERIFY_OPTIONS_INIT COFFER_INIT(coffer_verify_options)

typedef struct coffer_verify_options {
    size_t struct_size;
    coffer_fault_fn fault;
    coffer_progress_fn progress;
    void *context;             /* for both; they run on the caller's thread */
    bool open_generation_only; /* default: every generation */
} coffer_verify_options;

/*
 * Checks every byte of the archive and every file's CRC-32, going on past faults. The result is
 * COFFER_OK only if there was none, repairable ones included. Options may be NULL. Its memory
 * follows the archive's cache_size; with less, it may decode a block more than once. Fails with the
 * first fault's DAMAGED, TOO_NEW or IO, or with MEMORY.
 */
COFFER_API coffer_status coffer_verify(coffer_archive *archive,
                                       const coffer_verify_options *options);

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

#ifdef __cplusplus
}
#endif

#endif
