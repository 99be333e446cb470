/* Dropping generations by a retention policy, and giving their space back. */
#ifndef COFFER_PUBLIC_PRUNE_H
#define COFFER_PUBLIC_PRUNE_H

#include "generations.h"
#include "selection.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Why a generation stays, or else why it goes. */
#define COFFER_KEPT_NEWEST 0x001U /* it has the highest number, and so always stays */
#define COFFER_KEPT_LAST 0x002U
#define COFFER_KEPT_WITHIN 0x004U
#define COFFER_KEPT_HOURLY 0x008U
#define COFFER_KEPT_DAILY 0x010U
#define COFFER_KEPT_WEEKLY 0x020U
#define COFFER_KEPT_MONTHLY 0x040U
#define COFFER_KEPT_YEARLY 0x080U
#define COFFER_KEPT_LABELLED 0x100U
#define COFFER_KEPT_UNDATED 0x200U /* a rule goes by time, and it has none */
#define COFFER_KEPT_UNNAMED 0x400U /* there is no rule, and it is not among the drops */
#define COFFER_DROPPED_NAMED 0x10000U
#define COFFER_DROPPED_UNCLAIMED 0x20000U /* no rule keeps it */
#define COFFER_DROPPED_LOST 0x40000U      /* only its number is known */

/*
 * A generation stays if any rule keeps it; zero turns a rule off. These are restic's rules. They go
 * through the generations from the latest time to the earliest, without those among the drops.
 */
typedef struct coffer_retention {
    uint64_t last; /* so many generations */

    /* The latest generation of each of so many hours, days, ISO weeks... that have one. */
    uint64_t hourly;
    uint64_t daily;
    uint64_t weekly;
    uint64_t monthly;
    uint64_t yearly;

    /* All after the time that lies so far before the latest one which is not in the future. */
    uint32_t within_years;
    uint32_t within_months;
    uint32_t within_days;
    uint32_t within_hours;

    bool labelled; /* all that have a label */
    uint8_t reserved[7];
    uint64_t reserved_too[4];
} coffer_retention;

/* A generation as coffer_open_options names one: by its label, or with NULL by its number. */
typedef struct coffer_generation_name {
    int64_t number;
    const char *label;
} coffer_generation_name;

/* How many seconds the clocks are ahead of UTC at a time, as localtime() gives in tm_gmtoff. */
typedef int32_t (*coffer_zone_fn)(void *context, int64_t time);

/* `reasons` has COFFER_KEPT bits, or else one COFFER_DROPPED bit. */
typedef coffer_status (*coffer_fate_fn)(void *context, const coffer_generation *generation,
                                        bool is_kept, uint32_t reasons);

#define COFFER_PRUNE_OPTIONS_INIT COFFER_INIT(coffer_prune_options)

typedef struct coffer_prune_options {
    size_t struct_size;
    coffer_events events; /* its context is that of `zone` and `fate` too */
    coffer_retention keep;
    const coffer_generation_name *drops; /* these go, whatever the rules say */
    size_t drop_count;
    coffer_zone_fn zone; /* default: UTC. The library does not read the process's time zone. */
    coffer_fate_fn fate; /* hears of each generation, the oldest first, before any is dropped */
    uint32_t threads;    /* never changes the bytes */
    bool dry_run;        /* the archive is only read, and not locked */
    bool verify;         /* decode and check all of the result before it replaces the archive */
    bool skip_damaged;   /* as in coffer_repack_options; a lost generation is dropped */
    uint8_t reserved;
    uint64_t memory_limit; /* as in coffer_write_options */
} coffer_prune_options;

typedef struct coffer_prune_summary {
    uint64_t kept_count;
    uint64_t dropped_count;
    uint64_t old_size;
    uint64_t archive_size; /* afterwards; in a dry run, an estimate */
    uint64_t needed_size;  /* the free space that it needs while it runs, if nothing is cloned */
    uint64_t cloned_size;  /* the bytes whose storage the new file shares with the old */
    uint64_t encoded_size; /* the content that was encoded again */
    uint64_t reserved[4];
} coffer_prune_summary;

/*
 * Drops generations from the archive at `path`. The others keep their numbers, labels and times,
 * and no number is used again. It holds the lock of an update, writes a new file beside the
 * archive, reads that back, and replaces the archive with it in one step. Whoever has the old one
 * open goes on with that. If there is nothing to drop, nothing is written.
 *
 * A block is copied although some of its bytes are no longer used, while such bytes are under 3% of
 * the archive. To be sure that none of a dropped generation is left, use coffer_repack().
 *
 * Damage that the parity cannot mend fails the call, unless skip_damaged is set and there is a
 * warning callback. After any failure but one in the last flush of the directory, the archive is as
 * it was. The summary may be NULL. Fails with ARGUMENT if there is no rule and no drop, or the
 * newest is to be dropped; with NOT_FOUND if a drop names none; with IO if there is no room; with
 * BUSY; and as coffer_open_path().
 */
COFFER_API coffer_status coffer_prune(const char *path, const coffer_prune_options *options,
                                      coffer_prune_summary *summary);

#ifdef __cplusplus
}
#endif

#endif
