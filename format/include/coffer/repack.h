/* Writing an archive anew, without what is no longer wanted. */
#ifndef COFFER_PUBLIC_REPACK_H
#define COFFER_PUBLIC_REPACK_H

#include "selection.h"
#include "writer.h"

#ifdef __cplusplus
extern "C" {
#endif

#define COFFER_REPACK_OPTIONS_INIT COFFER_INIT(coffer_repack_options)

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
 * generations are numbered from 1 again, and keep their times and labels; nothing is left of those
 * that were pruned. What `writing` leaves at zero stays as each was written, but for the format
 * version; its label is the newest one's. Blocks are copied unless the level, algorithm or block
 * size changes, or they have unused bytes. If all generations are kept, those from release 1.1.0's
 * first update on are encoded again, to share what it stored twice.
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

#ifdef __cplusplus
}
#endif

#endif
