/* What every part of an unpack shares: its settings, its entries, and how it takes trouble. */
#ifndef COFFER_TREE_FS_RESTORE_JOB_H
#define COFFER_TREE_FS_RESTORE_JOB_H

#include "base/buffer.h"
#include "tree/events.h"
#include "tree/fs/dir_cursor.h"
#include "tree/fs/node.h"
#include "tree/fs/restore/local_ids.h"
#include "tree/selection.h"

#define TARGET_DIRECTORY 0 /* the index of the directory that is unpacked into */
#define NO_DIRECTORY UINT32_MAX

/* What is kept of a coffer_entry between the walk and the time when the entry is made. */
typedef struct {
    int64_t mtime;
    uint32_t mtime_nanoseconds;
    uint32_t id;
    uint32_t directory; /* the index of the one that holds it */
    uint32_t name;      /* an offset in the names of the list that the entry is in */
    uint32_t uid;
    uint32_t gid;
    uint16_t mode;
    uint8_t type;
    bool has_attributes;
    bool inherits;    /* it may come out with a group, a mode or an ACL that it should not have */
    bool replaces;    /* its name was taken before the unpack, and is to be replaced */
    bool is_dropped;  /* a later entry has taken its place */
    bool is_restored; /* it is on the disk */
} restore_entry;

typedef enum {
    FINISH_NOTHING,
    FINISH_METADATA, /* it gets the entry's */
    FINISH_MODE      /* it was opened up for writing, and gets back the mode in `entry` */
} finish_action;

typedef enum {
    DIRECTORY_PRESENT,
    DIRECTORY_DEFERRED, /* the first thread that needs it will make it */
    DIRECTORY_FAILED    /* it was deferred and could not be made, which has been told */
} directory_state;

typedef struct {
    restore_entry entry;
    _Atomic directory_state state;
    uint32_t alias; /* if it is a symlink, the offset among the names of where that leads; else 0 */
    finish_action finish;
    bool is_new;            /* made by this unpack, so nothing in it is ever replaced */
    bool is_unfinished;     /* made by an earlier unpack that was killed */
    bool hands_down;        /* what is made in it inherits a group, a mode or an ACL */
    bool is_case_sensitive; /* known to be so */
} restore_directory;

/* Trouble that tends to repeat for entry after entry, and so gets one warning a kind. */
typedef enum {
    SHORTFALL_OWNER,
    SHORTFALL_MODE,
    SHORTFALL_TIME,
    SHORTFALL_ATTRIBUTE,
    SHORTFALL_NFS4_ACL,
    SHORTFALL_SPECIAL,
    SHORTFALL_HARD_LINK,
    SHORTFALL_HARD_LINK_ERROR, /* the target gave an error that may also be a passing fault */
    SHORTFALL_KINDS
} shortfall;

/* What a mirror does with an entry, by what its survey has found in the entry's place. */
typedef enum {
    VERDICT_NONE, /* it is not chosen, or there was no survey */
    VERDICT_WRITE,
    VERDICT_RIGHT,
    VERDICT_METADATA, /* only that is set */
    VERDICT_CLEAR,    /* a directory is deleted first */
    VERDICT_LEAVE     /* neither it nor anything below it is touched */
} survey_verdict;

typedef struct {
    coffer_archive *archive;
    coffer_extract_options options;
    tree_events events;
    const char *target_path;
    int target;
    uid_t uid; /* of this process */
    gid_t gid;
    local_ids owners;       /* with owner_names */
    mode_t creation_mask;   /* the bits that the umask may take from what is created */
    mode_t permission_mask; /* the bits that the options take from every mode */

    glob_list excludes; /* for a mirror or a dry run */
    uint8_t *verdicts;  /* for the same: a survey_verdict for each id, and else NULL */
    uint64_t verdict_count;

    /* Parents come before their children. Only their states change while workers run. */
    ARRAY_OF(restore_directory) directories;
    buffer directory_names;

    atomic_bool target_cannot_seek; /* so files are written from start to end */
    _Atomic uint64_t entry_count;   /* restored */
    _Atomic uint64_t byte_count;
    uint64_t skipped_count;
    uint64_t kept_count;
    uint64_t removed_count;
    pthread_mutex_t lock; /* for the shortfalls */
    struct {
        uint64_t count;
        int number; /* the first one's errno value */
        char *path; /* the first one's, or NULL */
    } shortfalls[SHORTFALL_KINDS];
} restore_job;

/* One thread's way to the directories below the target. */
typedef struct {
    dir_cursor cursor;
    uint32_t directory;             /* the one that was reached last, or NO_DIRECTORY */
    int fd;                         /* of that one; the cursor's */
    char path[COFFER_PATH_MAX + 1]; /* paths are built here, from their end */
} locator;

/* An entry in the hands of one thread. */
typedef struct {
    restore_job *job;
    locator *at;
    restore_entry *entry;
    const char *name;
} restore_item;

/* The entry, with no name yet, for the directory of this index. */
restore_entry job_describe(const restore_job *job, const coffer_entry *entry, uint32_t directory);

/* Appends a name to a list's names. False after stopping the job. */
bool job_keep_name(restore_job *job, buffer *names, const char *name, uint32_t *offset);

static inline restore_directory *job_parent(const restore_item *item)
{
    return &item->job->directories.items[item->entry->directory];
}

static inline bool job_mirrors(const restore_job *job)
{
    return job->options.existing == COFFER_EXISTING_MIRRORED;
}

/* Whether what has an entry's name gives way to it. */
static inline bool job_replaces(const restore_job *job)
{
    return job->options.existing == COFFER_EXISTING_REPLACED || job_mirrors(job);
}

static inline survey_verdict job_verdict(const restore_job *job, coffer_id id)
{
    return id < job->verdict_count ? (survey_verdict)job->verdicts[id] : VERDICT_NONE;
}

static inline bool job_spares(const restore_job *job, const struct stat *found)
{
    return found->st_ino != 0 && found->st_ino == job->options.spared_inode &&
           found->st_dev == job->options.spared_device;
}

/* An archive's path below the target: "" for what stands for the target, and NULL above that. */
const char *job_target_path(const restore_job *job, const char *path);

void locator_init(locator *at, const restore_job *job);

/* Closes its descriptors. It can be used again. */
void locator_rest(locator *at);

/* A directory's descriptor, good until the locator's next use, or -1 with errno set. */
int locator_reach(locator *at, const restore_job *job, uint32_t directory);

/* The item's path as the user knows it, good until the locator's next use. */
const char *item_path(const restore_item *item);

/* Counts the item as restored. */
void item_count(const restore_item *item);

/* Warns that the item is left out. */
void item_refuse(const restore_item *item, const char *text);

/* Whether the errno value of making a link or a special file says that the target has no such. */
bool job_target_lacks_type(int number);

/* Warns of an errno value other than 0, and stops the job if the other entries would fail too. */
bool item_check_errno(const restore_item *item, const char *action, int number);

/* Warns of an errno value that fails the unpack, although the other entries are still tried. */
void item_fail(const restore_item *item, const char *action, int number);

/*
 * As item_check_errno(), for the result of reading from the archive. Damage costs only that entry.
 */
bool item_check(const restore_item *item, coffer_status result);

void item_note_shortfall(const restore_item *item, shortfall kind, int number);

/* Gives the warnings for those, once no other thread is running. */
void job_report_shortfalls(restore_job *job);

/* Stops the job unless `succeeded`, which it returns. */
bool job_check_memory(restore_job *job, bool succeeded);

static inline bool job_is_over(restore_job *job)
{
    return events_status(&job->events) != COFFER_OK;
}

#endif
