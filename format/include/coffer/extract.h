/* Unpacking. Threads may share the archive. */
#ifndef COFFER_PUBLIC_EXTRACT_H
#define COFFER_PUBLIC_EXTRACT_H

#include "owners.h"
#include "selection.h"

#ifdef __cplusplus
extern "C" {
#endif

#define COFFER_EXTRACT_OPTIONS_INIT COFFER_INIT(coffer_extract_options)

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
    /* Owners and groups get the IDs that their names have on this machine, where they have any. */
    bool owner_names;
    uint8_t reserved_too[6];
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

#ifdef __cplusplus
}
#endif

#endif
