/* Part of coffer.h. */

/* ---- Choosing, unpacking and comparing entries. Threads may share the archive. ---- */

#define COFFER_EXTRACT_OPTIONS_INIT COFFER_INIT(coffer_extract_options)
#define COFFER_DIFF_OPTIONS_INIT COFFER_INIT(coffer_diff_options)

/*
 * Visits each chosen entry once, in the order of coffer_walk(), without the parents of members.
 * Members that match nothing and entries lost to damage get a warning. Selection and events may be
 * NULL. Fails with IO or MEMORY, and with DAMAGED if there is no warning callback.
 */
COFFER_API coffer_status coffer_walk_selection(coffer_archive *archive,
                                               const coffer_selection *selection,
                                               const coffer_events *events, coffer_visit_fn visit,
                                               void *context);

/* What becomes of a name that is taken already. Directories are always merged. */
typedef enum coffer_existing {
    COFFER_EXISTING_KEPT = 0,     /* it stays, with a warning */
    COFFER_EXISTING_REPLACED = 1, /* in one step; directories take the archive's metadata */
    /*
     * It stays, without a warning, and directories take the archive's metadata. This finishes an
     * unpack that was interrupted.
     */
    COFFER_EXISTING_SKIPPED = 2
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
} coffer_extract_options;

typedef struct coffer_extract_summary {
    uint64_t entry_count;   /* restored, without the root */
    uint64_t content_size;  /* of the files restored, holes included, hard links once */
    uint64_t skipped_count; /* entries left as they were by COFFER_EXISTING_SKIPPED */
    uint64_t reserved[4];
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

typedef enum coffer_change_kind {
    COFFER_CHANGE_ADDED = 0,
    COFFER_CHANGE_REMOVED = 1,
    COFFER_CHANGE_CHANGED = 2, /* in its type or content, and perhaps in its metadata too */
    COFFER_CHANGE_METADATA = 3 /* in its metadata only */
} coffer_change_kind;

/* The bits that say how two entries differ. */
enum {
    COFFER_DIFFERS_TYPE = 1 << 0,    /* then no other bit is set */
    COFFER_DIFFERS_CONTENT = 1 << 1, /* a file's bytes, a symlink's target or a device's numbers */
    COFFER_DIFFERS_MODE = 1 << 2,
    COFFER_DIFFERS_OWNER = 1 << 3,
    COFFER_DIFFERS_GROUP = 1 << 4,
    COFFER_DIFFERS_MTIME = 1 << 5,
    COFFER_DIFFERS_ATTRIBUTES = 1 << 6,
    COFFER_DIFFERS_LINKS = 1 << 7 /* which other names are hard links to it */
};

typedef struct coffer_change {
    const char *path; /* "" is the root */
    coffer_change_kind kind;
    coffer_type type;     /* the newer entry's, unless it was removed */
    uint32_t differences; /* COFFER_DIFFERS bits; zero if it was added or removed */
    uint64_t reserved[4];
} coffer_change;

typedef coffer_status (*coffer_change_fn)(void *context, const coffer_change *change);

typedef struct coffer_diff_options {
    size_t struct_size;
    coffer_events events;
    coffer_selection selection;
} coffer_diff_options;

/*
 * Tells `visit`, on the caller's thread and in the order of coffer_walk(), of each path that
 * differs between two trees. `older` may be NULL for an empty tree. Where both are generations from
 * one coffer_open call, no data that they share is read. Options may be NULL.
 *
 * Fails with ARGUMENT, IO, MEMORY or a callback's status, and with DAMAGED if there is no warning
 * callback.
 */
COFFER_API coffer_status coffer_diff(coffer_archive *older, coffer_archive *newer,
                                     const coffer_diff_options *options, coffer_change_fn visit,
                                     void *context);

/*
 * The same from an archive to a directory, comparing every file's bytes. Of a directory that the
 * archive has only as a parent, neither the metadata nor the other content is compared. What
 * cannot be read gets a warning. Fails as coffer_diff().
 */
COFFER_API coffer_status coffer_diff_directory(coffer_archive *archive, const char *directory,
                                               const coffer_diff_options *options,
                                               coffer_change_fn visit, void *context);
