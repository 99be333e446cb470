/* ---- Damage: what an archive survives, and repairing one. Include coffer.h, not this. ---- */

#define COFFER_REPAIR_OPTIONS_INIT COFFER_INIT(coffer_repair_options)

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
