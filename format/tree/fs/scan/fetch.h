/*
 * Opens an item of the walk and reads its metadata. Any thread can do this, with its own fetcher.
 */
#ifndef COFFER_TREE_FS_SCAN_FETCH_H
#define COFFER_TREE_FS_SCAN_FETCH_H

#include "index/entries.h"
#include "tree/fs/scan/content.h"
#include "tree/fs/scan/plan.h"

typedef enum {
    FETCH_DEFERRED, /* nothing is known yet, and the committing thread has to fetch it */
    FETCH_FAILED,
    FETCH_ARCHIVE,    /* it is the archive that is being written */
    FETCH_TEMPORARY,  /* the same, under a name that the user never chose */
    FETCH_DESCRIBED,  /* it has no content */
    FETCH_UNCHANGED,  /* the base is presumed to have its content */
    FETCH_OTHER_NAME, /* a hard link: as FETCH_DEFERRED, but its status is known */
    FETCH_OPEN,       /* the caller reads and closes `fd` */
    FETCH_READ        /* its content was read ahead */
} fetch_state;

typedef struct {
    fetch_state state;
    scan_failure failure;
    struct stat status;
    bool has_stamp;  /* it is a file whose status can show a later scan that it is unchanged */
    bool is_settled; /* see file_settle() */
    bool is_as_base; /* the base has a file of this size and mtime at its path */
    file_system_kind file_system;
    size_t metadata_offset; /* in the fetcher's metadata: a target and a NUL, then attributes */
    size_t metadata_size;
    coffer_id base_id;      /* FETCH_UNCHANGED */
    int fd;                 /* FETCH_OPEN */
    const uint8_t *content; /* FETCH_READ, as the next two */
    size_t content_size;
    content_outcome outcome;
} fetched_item;

typedef struct {
    const scan_plan *plan;
    int directory; /* the one that was used last, or -1 */
    uint32_t directory_number;
    coffer_id next_id; /* in the base, after the file that was found last */
    entry_cursor cursor;
    bool knows_file_system; /* the kind of this device's */
    dev_t device;
    file_system_kind file_system;
    buffer metadata; /* of the items so far; the caller empties it */
} fetcher;

static inline fetcher fetcher_make(const scan_plan *plan)
{
    return (fetcher){.plan = plan, .directory = -1};
}

void fetch_item(fetcher *fetch, const scan_item *item, const char *path, fetched_item *result);

/* Closes the directory that is kept open from item to item. */
void fetcher_rest(fetcher *fetch);
void fetcher_free(fetcher *fetch);

/* Whether other names for the same file are stored as hard links to it. */
bool fetch_may_be_linked(const scan_plan *plan, const struct stat *status);

#endif
