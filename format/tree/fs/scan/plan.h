/* What the stages of a scan share: the plan, and the items that pass from one to the next. */
#ifndef COFFER_TREE_FS_SCAN_PLAN_H
#define COFFER_TREE_FS_SCAN_PLAN_H

#include "tree/fs/changes/changes.h"
#include "tree/fs/scan/inputs.h"
#include "tree/selection.h"
#include "tree/sink.h"

#define NO_BASE_ID UINT64_MAX

/* What all stages share. It does not change during the scan. */
typedef struct {
    const coffer_tree_options *options;
    tree_events *events;
    const glob_list *excludes;
    bool wants_no_content; /* as the sink says */
    input_list inputs;
    change_tracker *changes;     /* changes.h says which thread may use what of it */
    bool keeps_stat_cache;       /* there is a place for them, so files get stamps */
    coffer_writer *writer;       /* that the sink feeds, or NULL */
    coffer_archive *base;        /* the generation that is being updated, or NULL */
    const coffer_output *output; /* the new file that the writer fills, or NULL */
    bool has_archive_file;
    int archive_fd;        /* that the writer writes to */
    pair_key archive_file; /* its device and inode */
    int64_t start_time;    /* in nanoseconds */
} scan_plan;

typedef enum {
    ITEM_FILE,      /* listed as a regular file */
    ITEM_SPECIAL,   /* a symlink, FIFO, socket or device */
    ITEM_DIRECTORY, /* the items below it follow */
    ITEM_UNOPENED,  /* a directory that is stored without what it holds */
    ITEM_PARENT,    /* no input, but it leads to one; it may come more than once */
    ITEM_EXCLUDED,  /* an input that a glob matches */
    ITEM_FAILED
} item_kind;

/* Why something is left out, in the words "cannot ACTION". */
typedef struct {
    const char *action;
    int error; /* an errno value, or 0 if the action says it all */
} scan_failure;

typedef struct {
    item_kind kind;
    bool is_followed; /* it is a symlink that stands for what it points to */
    bool is_deleted;  /* ITEM_FAILED: it is missing from a directory that was read */
    bool is_tagged;   /* ITEM_EXCLUDED: a file in it says so, and no glob */
    const scan_input *input;
    size_t path_offset; /* in the batch's paths */
    /* The device and inode of its directory; its own for ITEM_DIRECTORY and ITEM_PARENT. */
    pair_key directory;
    uint32_t directory_number; /* among the places; it differs where two show the same inode */
    uint32_t listed_inode;     /* from listing_inode(), or 0 if no listing led to it */
    coffer_id base_directory;  /* its directory in the base, or NO_BASE_ID */
    path_history history;
    scan_failure failure;
} scan_item;

typedef struct {
    scan_item *items;
    size_t count;
    size_t capacity;
    buffer paths; /* in the archive, each with a NUL */
} scan_batch;

/* Puts the next items in an empty batch. There are no more when that is left less than full. */
typedef coffer_status (*fill_fn)(void *context, scan_batch *batch);

static inline const char *scan_item_path(const scan_batch *batch, size_t index)
{
    return (const char *)batch->paths.data + batch->items[index].path_offset;
}

static inline pair_key inode_key(const struct stat *status)
{
    return (pair_key){status->st_dev, status->st_ino};
}

static inline bool same_inode(pair_key a, pair_key b)
{
    return a.high == b.high && a.low == b.low;
}

/*
 * What the names of one file have in common. A file system that joins several others, as bindfs
 * and virtiofs do, can give one inode number to different files.
 */
static inline pair_key file_key(const struct stat *status)
{
    uint64_t hash = stat_cache_mix(status->st_dev, status->st_rdev);
    hash = stat_cache_mix(hash, status->st_mode);
    hash = stat_cache_mix(hash, (uint64_t)status->st_uid << 32 | status->st_gid);
    hash = stat_cache_mix(hash, (uint64_t)status->st_size);
    hash = stat_cache_mix(hash, (uint64_t)status->st_mtim.tv_sec << 30 ^
                                    (uint64_t)status->st_mtim.tv_nsec);
    hash = stat_cache_mix(hash, (uint64_t)status->st_ctim.tv_sec << 30 ^
                                    (uint64_t)status->st_ctim.tv_nsec);
    return (pair_key){hash, status->st_ino};
}

#endif
