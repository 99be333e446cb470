/* Writing an intact archive from a damaged one. */
#ifndef COFFER_PUBLIC_REPAIR_H
#define COFFER_PUBLIC_REPAIR_H

#include "reader.h"

#ifdef __cplusplus
extern "C" {
#endif

#define COFFER_REPAIR_OPTIONS_INIT COFFER_INIT(coffer_repair_options)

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

#ifdef __cplusplus
}
#endif

#endif
